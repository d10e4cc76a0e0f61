package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.image.internal.diff.InheritedObjects;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.image.internal.lock.WritableView;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.concurrent.CompletableFuture;
import java.util.function.BiFunction;
import java.util.function.LongUnaryOperator;

/** Does maintenance as the lock's owner. It fails with TRY_AGAIN if another client has, or takes, the lock. */
record OwnerMaintenance(OpenImage image) {
    void run(Maintenance work) {
        try {
            if (work instanceof Maintenance.Flatten) {
                copyInherited();
            } else if (work instanceof Maintenance.Sparsify(long blockBytes)) {
                sparsify(blockBytes);
            } else if (work instanceof Maintenance.RebuildMap(long snapshotId)) {
                new MapRebuild(image, snapshotId).run();
            }
            image.lock().tryAcquire(owner -> checkAndApply(owner, named(work)));
            Futures.await(image.store().flush());
        } catch (StoreException e) {
            if (e.errno() != Errno.TRY_AGAIN) {
                image.state().watch().announce(new Notice.HeaderChanged()); // it may have got part of the way
            }
            throw e;
        }
        image.state().watch().announceChange();
        if (work instanceof Maintenance.SetFeatures(long bits, boolean wanted)
                && !wanted
                && Feature.EXCLUSIVE_LOCK.isIn(bits)) {
            image.lock().handOver();
        }
        image.releaseFormerParent(image.view().header());
    }

    private void checkAndApply(LockOwner owner, Maintenance work) {
        var operations = new Operations(owner, image.progress());
        // Maps, and snapshots that are not a user's, concern only this site, whatever its role.
        boolean housekeeping = work instanceof Maintenance.RebuildMap
                || (work instanceof Maintenance.RemoveSnapshot remove
                        && (remove.namespace().kind() != Snapshot.Kind.USER
                                || MirrorRemoval.isSyncPoint(remove.name())));
        if (!housekeeping) {
            image.journal().requirePrimary(image.view().header());
        }
        operations.check(work);
        if (concernsPeers(work)) {
            image.journal().record(owner, work, () -> operations.apply(work));
        } else {
            operations.apply(work);
        }
    }

    private static boolean concernsPeers(Maintenance work) {
        return switch (work) {
            case Maintenance.SetFeatures _, Maintenance.Sparsify _, Maintenance.RebuildMap _ -> false;
            case Maintenance.CreateSnapshot create -> create.namespace().kind() == Snapshot.Kind.USER;
            case Maintenance.RemoveSnapshot remove -> remove.namespace().kind() == Snapshot.Kind.USER;
            case Maintenance.Flatten _,
                    Maintenance.Resize _,
                    Maintenance.RenameSnapshot _,
                    Maintenance.Protect _,
                    Maintenance.SetMetadata _,
                    Maintenance.Rename _,
                    Maintenance.Rollback _ -> true;
        };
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

    /** Copies up each object as a separate I/O, so that other I/O and snapshots go on meanwhile. */
    private void copyInherited() {
        image.lock().tryAcquire(owner -> {
            var header = owner.header();
            image.journal().requirePrimary(header);
            if (header.parent().isEmpty() && header.formerParent().isEmpty()) {
                throw Errno.INVALID.because(image.ref() + " has no parent");
            }
        });
        var header = image.view().header();
        long objects = header.layout()
                .objectCount(header.parent().map(ParentLink::overlap).orElse(0L));
        eachObject(
                objects,
                InheritedObjects.of(image.store(), header),
                (view, object) -> view.writer().flatten(object));
    }

    private void sparsify(long blockBytes) {
        image.lock().tryAcquire(owner -> {
            var header = owner.header();
            image.journal().requirePrimary(header);
            ImageLimits.checkSparseSize(blockBytes, header.layout().objectSize());
            if (!header.has(Feature.EXCLUSIVE_LOCK)) {
                // Nothing would keep another client from writing between the read and the discard.
                var others = HeaderWatch.watchers(image.store(), image.ref());
                others.remove(image.state().watch().self());
                HeaderWatch.requireUnused(image.ref(), others);
            }
        });
        eachObject(
                image.view().header().objectCount(),
                image.view().existingObjects(),
                (view, object) -> view.writer().sparsify(object, (int) blockBytes));
    }

    private void eachObject(
            long count, LongUnaryOperator search, BiFunction<WritableView, Long, CompletableFuture<Void>> step) {
        Futures.await(Sweep.overSome(
                0,
                count,
                search,
                image.progress(),
                object -> image.admission().changeIfStillOwner(view -> step.apply(view, object))));
    }
}
