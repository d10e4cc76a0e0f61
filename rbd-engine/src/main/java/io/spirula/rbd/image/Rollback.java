package io.spirula.rbd.image;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;

/**
 * Makes the head equal to a snapshot, by writing back what has changed since. The caller holds control and the lock.
 * Until it ends the head is a mix of both, and repeating it finishes it.
 */
record Rollback(OpenImage image, Snapshot snapshot) {
    void run() {
        image.behindGate(() -> {
            new Operations(image).apply(new Maintenance.Resize(snapshot.size(), true));
            try (var source = Image.openSnapshot(image.store(), new SnapshotRef(image.ref(), snapshot.id()))) {
                image.withFreshAncestors(() -> dropNewObjects(source.internals().view()));
                var changed = Extents.of(image.store(), image.ref(), ObjectStore.HEAD).since(snapshot.id()).stream()
                        .map(range -> new Extents.Extent(range.offset(), range.length(), true));
                new ReadAhead(source, Blocks.MIN_BYTES, image.progress())
                        .copy(changed, changes -> new Replay(image).apply(List.copyOf(changes)));
            }
        });
    }

    /** Discards of just what was written would leave them behind, empty. */
    private void dropNewObjects(View then) {
        var now = image.view();
        long inherited = now.header()
                .layout()
                .objectCount(
                        then.parent().map(parent -> parent.link().overlap()).orElse(0L));
        Futures.await(Sweep.overSome(
                inherited,
                now.header().objectCount(),
                now.writer().ownObjects(now.size()),
                _ -> {},
                object -> then.reader()
                        .exists(object)
                        .thenCompose(existed ->
                                existed ? Futures.done() : now.writer().clear(object))));
    }
}
