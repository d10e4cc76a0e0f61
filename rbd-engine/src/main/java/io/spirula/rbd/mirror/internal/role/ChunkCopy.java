package io.spirula.rbd.mirror.internal.role;

import static io.spirula.rbd.image.ChangedChunks.CHUNK_BYTES;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.Blocks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.BitSet;
import java.util.List;
import java.util.function.IntConsumer;

/** Makes a copy's head equal to a snapshot. It compares before it writes, so any superset of the changes will do. */
public final class ChunkCopy {
    private static final int READ_AHEAD_CHUNKS = 8;

    private ChunkCopy() {}

    /** Tells {@code done} each time that all chunks before a number are equal. */
    public static void copy(Image source, LockedImage target, BitSet chunks, IntConsumer done) {
        target.apply(new Maintenance.Resize(source.size(), true));
        int end = (int) Math.ceilDiv(source.size(), CHUNK_BYTES);
        for (int first = chunks.nextSetBit(0); first >= 0 && first < end; ) {
            int next = Math.min(Math.min(chunks.nextClearBit(first), end), first + READ_AHEAD_CHUNKS);
            long offset = (long) first * CHUNK_BYTES;
            byte[] wanted = read(source, offset, (long) next * CHUNK_BYTES);
            target.turn(() -> {
                var found = new byte[wanted.length];
                target.read(offset, MemorySegment.ofArray(found));
                target.replay(List.copyOf(Blocks.differences(offset, found, wanted)));
            });
            done.accept(next);
            first = chunks.nextSetBit(next);
        }
    }

    public static boolean areEqual(Image one, Image other, BitSet chunks) {
        return one.size() == other.size()
                && chunks.stream()
                        .mapToLong(chunk -> (long) chunk * CHUNK_BYTES)
                        .filter(offset -> offset < one.size())
                        .allMatch(offset -> Arrays.equals(
                                read(one, offset, offset + CHUNK_BYTES), read(other, offset, offset + CHUNK_BYTES)));
    }

    public static void remove(LockedImage image, Snapshot snapshot) {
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
}
