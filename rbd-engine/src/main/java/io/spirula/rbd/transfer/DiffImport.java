package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Limits;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Optional;
import java.util.function.DoubleConsumer;
import java.util.stream.LongStream;

/**
 * Applies a diff to an image, wholly or not at all. A file is checked before it is applied. A pipe cannot be, so a
 * failure rolls the image back: to the start snapshot, or to one that is made for the purpose.
 *
 * @param force applies the diff even if the image has changed since the start snapshot
 */
public record DiffImport(ObjectStore store, ImageRef ref, long sparseBytes, boolean force, DoubleConsumer progress) {
    private static final String UNDO_PREFIX = "before-import-diff.";
    private static final int COMPARE_BYTES = 1 << 20;

    public void apply(Source source) {
        Limits.checkSparseSize(sparseBytes, Image.MAX_IO_BYTES);
        if (source.isRepeatable()) {
            try (var in = source.open()) {
                new DiffReader(in, Image.describe(store, ref).size()).skipChanges();
                in.finish();
            }
        }
        try (var in = source.open();
                var image = Image.open(store, ref, Access.EXCLUSIVE)) {
            var diff = new DiffReader(in, image.size());
            var start = checkSnapshots(image, diff.header());
            var temporary = start.isPresent() || source.isRepeatable()
                    ? Optional.<Snapshot>empty()
                    : Optional.of(image.createSnapshot(
                            UNDO_PREFIX + Clocks.SYSTEM.wall().millis()));
            try (var writer = new ImageWriter(image, sparseBytes)) {
                writer.apply(diff, progress);
                in.finish();
                writer.markEnd(diff.header());
            } catch (RuntimeException e) {
                start.or(() -> temporary).ifPresent(before -> undo(image, before, e));
                temporary.ifPresent(image::remove);
                throw e;
            }
            temporary.ifPresent(image::remove);
        }
    }

    /** Gives the start snapshot, if the head is known to equal it. */
    private Optional<Snapshot> checkSnapshots(Image image, DiffHeader diff) {
        var start = diff.from()
                .map(name -> image.header()
                        .snapshot(name)
                        .orElseThrow(() -> Errno.INVALID.because(ref + " lacks the snapshot '" + name
                                + "' at which the diff starts; import the earlier diffs first")));
        if (diff.to().flatMap(image.header()::snapshot).isPresent()) {
            throw Errno.EXISTS.because(
                    ref + " already has the snapshot '" + diff.to().orElseThrow() + "' at which the diff ends");
        }
        if (force) {
            return Optional.empty();
        }
        if (start.isPresent() && hasChangedSince(image, start.get())) {
            throw Errno.INVALID.because(
                    ref + " has changed since snapshot '" + start.get().name()
                            + "', at which the diff starts; `spirula snap rollback` drops the changes, and --force keeps them");
        }
        return start;
    }

    /** By the bytes, since a rollback counts as a change too. */
    private boolean hasChangedSince(Image head, Snapshot start) {
        if (head.size() != start.size()) {
            return true;
        }
        try (var then = Image.openSnapshot(store, new SnapshotRef(ref, start.id()))) {
            return Extents.of(store, ref, ObjectStore.HEAD).since(start.id()).stream()
                    .anyMatch(range -> LongStream.iterate(
                                    range.offset(), at -> at < range.end(), at -> at + COMPARE_BYTES)
                            .anyMatch(at -> !Arrays.equals(read(head, at, range.end()), read(then, at, range.end()))));
        }
    }

    private static byte[] read(Image image, long offset, long end) {
        var bytes = new byte[(int) Math.min(COMPARE_BYTES, end - offset)];
        Futures.await(image.read(offset, MemorySegment.ofArray(bytes)));
        return bytes;
    }

    private void undo(Image image, Snapshot before, RuntimeException cause) {
        try {
            image.rollBack(before.name());
        } catch (StoreException e) {
            throw e.errno()
                    .because(
                            cause.getMessage() + "; " + ref + " holds a part of the diff until it is rolled back to '"
                                    + before.name() + "', which failed: " + e.getMessage(),
                            cause);
        }
    }
}
