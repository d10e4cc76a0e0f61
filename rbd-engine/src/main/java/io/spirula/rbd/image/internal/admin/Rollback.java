package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.internal.diff.ExtentQuery;
import io.spirula.rbd.image.internal.header.BlockRuns;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.image.internal.lock.ImageView;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;

/**
 * Makes the head equal to a snapshot, by writing back what has changed since.
 * Until it ends the head is a mix of both, and repeating it finishes it.
 */
record Rollback(Operations operations, Snapshot snapshot) {
    void run() {
        var owner = operations.owner();
        owner.withIoBlocked(() -> {
            operations.apply(new Maintenance.Resize(snapshot.size(), true));
            try (var source =
                    OpenImage.snapshot(owner.store(), new SnapshotRef(owner.ref(), snapshot.id()), Clocks.SYSTEM)) {
                owner.withFreshAncestors(() -> dropNewObjects(source.view()));
                var changed = new ExtentQuery(
                                owner.store(),
                                owner.ref(),
                                ObjectStore.HEAD,
                                snapshot.id(),
                                0,
                                Long.MAX_VALUE,
                                true,
                                true)
                        .stream(HeaderSource.live(owner.store()))
                                .map(range -> new Delta.Span(range.offset(), range.length(), true));
                new RangeReader(source, BlockRuns.MIN_BYTES, operations.progress())
                        .copy(changed, changes -> new JournalReplay(operations).apply(List.copyOf(changes)));
            }
        });
    }

    /**
     * Removes the objects that the snapshot lacks. Discarding only their written ranges would leave empty objects
     * behind.
     */
    private void dropNewObjects(ImageView then) {
        var now = operations.owner().view();
        long inherited = now.header()
                .layout()
                .objectCount(
                        then.parent().map(parent -> parent.link().overlap()).orElse(0L));
        Futures.await(Sweep.overSome(
                inherited,
                now.header().objectCount(),
                now.existingObjects(),
                _ -> {},
                object -> then.reader()
                        .exists(object)
                        .thenCompose(existed ->
                                existed ? Futures.done() : now.writer().clear(object))));
    }
}
