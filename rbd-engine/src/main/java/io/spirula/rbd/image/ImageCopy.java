package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.header.BlockRuns;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;

/**
 * Copies an image or snapshot to a new image, on any store. The copy gets its name only when it is whole. A head that is
 * written meanwhile gives a mix of old and new, as with {@code rbd}.
 */
public record ImageCopy(
        ObjectStore store, ImageRef source, long snapshotId, ObjectStore targetStore, DoubleConsumer progress) {
    /** Copies what the source reads as, without its snapshots or its parent, and returns the id. */
    public String flat(Images images, String name, ImageOptions options, long sparseBytes) {
        ImageLimits.checkSparseSize(sparseBytes, Image.MAX_IO_BYTES);
        try (var from = Image.openToRead(store, source, snapshotId)) {
            return images.create(name, from.size(), options, ref -> {
                try (var to = Image.open(targetStore, ref, Access.SHARED)) {
                    new ReadAhead(from, (int) sparseBytes, progress)
                            .copy(
                                    Extents.of(store, source, snapshotId).stream(),
                                    changes -> apply(
                                            changes.stream()
                                                    .filter(Event.Write.class::isInstance)
                                                    .toList(),
                                            to));
                }
            });
        }
    }

    /** Copies the user's snapshots too, up to the source. Unless told to flatten, a clone keeps its parent if it can. */
    public String deep(Images images, String name, ImageOptions options, boolean flatten) {
        var header = ImageHeader.read(store, source).requireSupported();
        var parent = header.parent()
                .filter(_ -> !flatten
                        && store.id().equals(targetStore.id())
                        && options.features().contains(Feature.LAYERING))
                .map(ParentLink::snapshot)
                .filter(ref -> ImageHeader.read(store, ref.image())
                        .snapshot(ref.snapshotId())
                        .filter(found -> found.kind() != Snapshot.Kind.TRASH)
                        .isPresent());
        Consumer<ImageRef> fill = ref -> {
            try (var to = Image.open(targetStore, ref, Access.SHARED)) {
                copyHistory(header, to);
            }
        };
        var format =
                (header.operationFeatures() & OperationFeatures.CLONE_CHILD) == 0 ? CloneFormat.V1 : CloneFormat.V2;
        return parent.isPresent()
                ? images.clone(parent.get(), name, options.withCloneFormat(format), fill)
                : images.create(name, 0, options, fill);
    }

    private void copyHistory(ImageHeader header, Image to) {
        var states = new ArrayList<>(header.snapshots().stream()
                .filter(each -> each.kind() == Snapshot.Kind.USER && Long.compareUnsigned(each.id(), snapshotId) < 0)
                .map(Snapshot::id)
                .toList());
        states.add(snapshotId);
        for (int i = 0; i < states.size(); i++) {
            var snapshot = header.snapshot(states.get(i));
            var extents = Extents.of(store, source, states.get(i));
            if (i > 0) {
                extents = extents.since(states.get(i - 1));
            } else if (to.header().parent().isPresent()) {
                // Whole objects, since a hole in one hides the parent too.
                extents = extents.withoutParents().wholeObjects();
                to.resize(snapshot.map(header::parentOf)
                        .orElse(header.parent())
                        .map(ParentLink::overlap)
                        .orElse(0L));
            }
            int done = i;
            try (var from = Image.openToRead(store, source, states.get(i))) {
                to.resize(from.size());
                new ReadAhead(from, BlockRuns.MIN_BYTES, part -> progress.accept((done + part) / states.size()))
                        .copy(extents.stream(), changes -> apply(changes, to));
            }
            snapshot.ifPresent(each -> {
                to.createSnapshot(each.name());
                if (each.protection() == Snapshot.Protection.PROTECTED
                        && to.header().has(Feature.LAYERING)) {
                    to.protect(each.name());
                }
            });
        }
    }

    private static void apply(List<Event.Io> changes, Image to) {
        Futures.await(Sweep.over(0, changes.size(), index -> {
            var change = changes.get((int) index);
            return change instanceof Event.Write(long offset, byte[] data)
                    ? to.write(offset, MemorySegment.ofArray(data))
                    : to.discard(change.offset(), change.length());
        }));
    }
}
