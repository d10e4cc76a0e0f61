package io.spirula.rbd.mirror;

import static io.spirula.rbd.image.ChangedChunks.CHUNK_BYTES;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.ChangedChunks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntConsumer;

/** Makes a copy's head equal to a snapshot. It compares before it writes, so any superset of the changes will do. */
final class Transfer {
    private static final int READ_AHEAD_CHUNKS = 8;
    private static final int BLOCK_BYTES = 4096;
    private static final byte[] ZEROS = new byte[BLOCK_BYTES];

    private Transfer() {}

    /** Tells {@code done} each time that all chunks before a number are equal. */
    static void copy(Image source, LockedImage target, BitSet chunks, IntConsumer done) {
        target.apply(new Maintenance.Resize(source.size(), true));
        int end = (int) Math.ceilDiv(source.size(), CHUNK_BYTES);
        for (int first = chunks.nextSetBit(0); first >= 0 && first < end; ) {
            int next = Math.min(Math.min(chunks.nextClearBit(first), end), first + READ_AHEAD_CHUNKS);
            long offset = (long) first * CHUNK_BYTES;
            byte[] wanted = read(source, offset, (long) next * CHUNK_BYTES);
            target.turn(() -> {
                var found = new byte[wanted.length];
                target.read(offset, MemorySegment.ofArray(found));
                target.replay(differences(offset, found, wanted));
            });
            done.accept(next);
            first = chunks.nextSetBit(next);
        }
    }

    static boolean areEqual(Image one, Image other, BitSet chunks) {
        return one.size() == other.size()
                && chunks.stream()
                        .mapToLong(chunk -> (long) chunk * CHUNK_BYTES)
                        .filter(offset -> offset < one.size())
                        .allMatch(offset -> Arrays.equals(
                                read(one, offset, offset + CHUNK_BYTES), read(other, offset, offset + CHUNK_BYTES)));
    }

    static void rollBack(LockedImage image, Snapshot snapshot) {
        try (var source = Image.openSnapshot(image.store(), new SnapshotRef(image.ref(), snapshot.id()))) {
            var changed = new ChangedChunks(image.store(), image.header()).between(snapshot.id(), ObjectStore.HEAD);
            copy(source, image, changed, _ -> {});
        }
    }

    static void remove(LockedImage image, Snapshot snapshot) {
        if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            image.apply(new Maintenance.Protect(snapshot.name(), false));
        }
        image.apply(new Maintenance.RemoveSnapshot(snapshot.name(), snapshot.namespace()));
    }

    private static byte[] read(Image image, long offset, long end) {
        var bytes = new byte[(int) (Math.min(end, image.size()) - offset)];
        Futures.await(image.read(offset, MemorySegment.ofArray(bytes)));
        return bytes;
    }

    private enum Block {
        SAME,
        ZEROS,
        DATA
    }

    private static List<Event> differences(long offset, byte[] found, byte[] wanted) {
        var events = new ArrayList<Event>();
        for (int start = 0, end; start < wanted.length; start = end) {
            var kind = compare(found, wanted, start);
            end = start;
            while (end < wanted.length && compare(found, wanted, end) == kind) {
                end = Math.min(end + BLOCK_BYTES, wanted.length);
            }
            if (kind == Block.ZEROS) {
                events.add(new Event.Discard(offset + start, end - start, 0));
            } else if (kind == Block.DATA) {
                events.add(new Event.Write(offset + start, Arrays.copyOfRange(wanted, start, end)));
            }
        }
        return events;
    }

    private static Block compare(byte[] found, byte[] wanted, int start) {
        int end = Math.min(start + BLOCK_BYTES, wanted.length);
        if (Arrays.equals(found, start, end, wanted, start, end)) {
            return Block.SAME;
        }
        return Arrays.equals(ZEROS, 0, end - start, wanted, start, end) ? Block.ZEROS : Block.DATA;
    }
}
