package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Blocks;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.ReadAhead;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;

/** Writes an image to a stream. A head that is written meanwhile gives a mix of old and new, as with {@code rbd}. */
public record Exporter(ObjectStore store, ImageRef image, Sink out, DoubleConsumer progress) {
    /** The bytes of a snapshot or of the head. */
    public void raw(long snapshotId) {
        try (var source = Image.openToRead(store, image, snapshotId)) {
            var reached = new AtomicLong();
            read(source, Extents.of(store, image, snapshotId), progress, change -> {
                if (change instanceof Event.Write(long offset, byte[] data)) {
                    out.zeros(offset - reached.getAndSet(offset + data.length));
                    out.write(data);
                }
            });
            out.zeros(source.size() - reached.get());
        }
    }

    /** Format 2: the settings, the metadata, the user's snapshots and the head. */
    public void archive() {
        var header = Image.describe(store, image).requireSupported();
        var snapshots = header.snapshots().stream()
                .filter(snapshot -> snapshot.kind() == Snapshot.Kind.USER)
                .toList();
        new Archive(ImageOptions.like(store, header), snapshots.size() + 1).write(out);
        Optional<Snapshot> from = Optional.empty();
        for (int i = 0; i <= snapshots.size(); i++) {
            var to = i < snapshots.size() ? Optional.of(snapshots.get(i)) : Optional.<Snapshot>empty();
            int done = i;
            new Exporter(store, image, out, part -> progress.accept((done + part) / (snapshots.size() + 1)))
                    .diff(from, to, 2, false);
            from = to;
        }
    }

    /** The changes from a snapshot, or from a blank image, to a snapshot or the head. */
    public void diff(Optional<Snapshot> from, Optional<Snapshot> to, int version, boolean wholeObjects) {
        long snapshotId = to.map(Snapshot::id).orElse(ObjectStore.HEAD);
        var all = Extents.of(store, image, snapshotId);
        var changed = from.map(start -> all.since(start.id())).orElse(all);
        try (var source = Image.openToRead(store, image, snapshotId)) {
            boolean isProtected = to.isPresent() && to.get().protection() == Snapshot.Protection.PROTECTED;
            var header = new DiffHeader(
                    version,
                    from.map(Snapshot::name),
                    to.map(Snapshot::name),
                    isProtected,
                    OptionalLong.of(source.size()));
            var writer = new DiffWriter(out, header);
            read(source, wholeObjects ? changed.wholeObjects() : changed, progress, writer::add);
            writer.finish();
        }
    }

    private static void read(Image source, Extents ranges, DoubleConsumer progress, Consumer<Event.Io> sink) {
        new ReadAhead(source, Blocks.MIN_BYTES, progress)
                .copy(ranges.within(0, source.size()).stream(), changes -> changes.forEach(sink));
    }
}
