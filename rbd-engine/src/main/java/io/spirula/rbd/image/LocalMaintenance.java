package io.spirula.rbd.image;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;

/** Does maintenance as the lock's owner. It fails with TRY_AGAIN if another client has, or takes, the lock. */
record LocalMaintenance(OpenImage image) {
    void run(Maintenance work) {
        try {
            switch (work) {
                case Maintenance.Flatten() -> flatten();
                case Maintenance.Resize(long size, boolean mayShrink) -> image.maintain(() -> resize(size, mayShrink));
                case Maintenance.CreateSnapshot(var name) -> image.maintain(() -> new Snapshots(image).create(name));
                case Maintenance.RemoveSnapshot(var name, var namespace) ->
                    image.maintain(() -> new Snapshots(image).remove(name, namespace));
            }
            Futures.await(image.store().flush());
        } catch (StoreException e) {
            if (e.errno() != Errno.TRY_AGAIN) {
                image.watch().announce(new Notice.HeaderChanged()); // it may have got part of the way
            }
            throw e;
        }
        image.watch().announceChange();
        new Lineage(image.store()).releaseFormerParent(image.view().header());
    }

    /** The map grows first and shrinks last, so that it always covers the image. */
    private void resize(long size, boolean mayShrink) {
        var view = image.view();
        var header = view.header();
        Limits.checkSize(size, header.layout(), header.has(Feature.OBJECT_MAP));
        if (size < header.size() && !mayShrink) {
            throw Errno.INVALID.because(
                    image.ref() + " has " + header.size() + " bytes, and may not shrink to " + size);
        }
        if (size == header.size()) {
            return;
        }
        long objects = header.layout().objectCount(size);
        image.atBarrier(() -> {
            if (size > header.size()) {
                view.map().resize(objects);
            } else {
                view.writer().trim(size);
            }
            Futures.await(Headers.change(image.store(), image.ref(), RbdCalls.setSize(size)));
            if (size < header.size()) {
                view.map().resize(objects);
            }
        });
    }

    /** Copies without control, object by object, so that I/O and snapshots go on meanwhile. */
    private void flatten() {
        image.maintain(this::requireParent);
        var header = image.view().header();
        long objects = header.layout()
                .objectCount(header.parent().map(ParentLink::overlap).orElse(0L));
        Futures.await(Sweep.over(
                0,
                objects,
                object -> image.submit(
                        OpenImage.Need.LOCK_KEPT, view -> view.writer().flatten(object))));
        image.maintain(() -> {
            var now = image.view().header();
            if (now.parent().isPresent()) {
                boolean snapshotsNeedIt = !now.has(Feature.DEEP_FLATTEN)
                        && now.snapshots().stream()
                                .anyMatch(snapshot -> now.parentOf(snapshot).isPresent());
                var detach = snapshotsNeedIt
                        ? new Change[] {RbdCalls.detachParent()}
                        : new Change[] {
                            RbdCalls.detachParent(),
                            Lineage.noteFormerParent(now.parent().get().snapshot())
                        };
                image.atBarrier(() -> Futures.await(Headers.change(image.store(), image.ref(), detach)));
            }
        });
    }

    private void requireParent() {
        var header = image.view().header();
        if (header.parent().isEmpty() && header.formerParent().isEmpty()) {
            throw Errno.INVALID.because(image.ref() + " has no parent");
        }
    }
}
