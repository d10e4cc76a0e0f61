package io.spirula.rbd.image;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;

/** Does maintenance as the lock's owner. It fails with TRY_AGAIN if another client has, or takes, the lock. */
record LocalMaintenance(OpenImage image) {
    void run(Maintenance work) {
        try {
            if (work instanceof Maintenance.Flatten) {
                copyInherited();
            }
            image.maintain(() -> checkAndApply(named(work)));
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

    private void checkAndApply(Maintenance work) {
        var operations = new Operations(image);
        // Snapshots that are not a user's concern only this site, whatever its role.
        boolean housekeeping = work instanceof Maintenance.RemoveSnapshot remove
                && (remove.namespace().kind() != Snapshot.Kind.USER || Unmirroring.isSyncPoint(remove.name()));
        if (!housekeeping) {
            image.journaling().requirePrimary(image.view().header());
        }
        operations.check(work);
        if (concernsPeers(work)) {
            image.journaling().record(work, () -> operations.apply(work));
        } else {
            operations.apply(work);
        }
    }

    private static boolean concernsPeers(Maintenance work) {
        return !(work instanceof Maintenance.SetJournaling)
                && !(work instanceof Maintenance.CreateSnapshot create
                        && create.namespace().kind() != Snapshot.Kind.USER)
                && !(work instanceof Maintenance.RemoveSnapshot remove
                        && remove.namespace().kind() != Snapshot.Kind.USER);
    }

    /** A request to rename a snapshot has only its id, and the journal needs its name. */
    private Maintenance named(Maintenance work) {
        if (work instanceof Maintenance.RenameSnapshot(long id, var _, var to)) {
            var snapshot = image.view()
                    .header()
                    .snapshot(id)
                    .orElseThrow(() -> Errno.NOT_FOUND.because(new SnapshotRef(image.ref(), id) + " does not exist"));
            return new Maintenance.RenameSnapshot(id, snapshot.name(), to);
        }
        return work;
    }

    /** Copies without control, object by object, so that I/O and snapshots go on meanwhile. */
    private void copyInherited() {
        image.maintain(() -> {
            var header = image.view().header();
            image.journaling().requirePrimary(header);
            if (header.parent().isEmpty() && header.formerParent().isEmpty()) {
                throw Errno.INVALID.because(image.ref() + " has no parent");
            }
        });
        var header = image.view().header();
        long objects = header.layout()
                .objectCount(header.parent().map(ParentLink::overlap).orElse(0L));
        Futures.await(Sweep.over(
                0,
                objects,
                object -> image.submit(
                        OpenImage.Need.LOCK_KEPT, view -> view.writer().flatten(object))));
    }
}
