package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.EnumSet;
import java.util.Set;

/** Creates and removes an open image's snapshots. */
record SnapshotOperations(LockOwner owner) {
    /** The errors after which the snapshot is known not to exist, so that its id can be given back. */
    private static final Set<Errno> REFUSALS = EnumSet.of(Errno.EXISTS, Errno.STALE, Errno.QUOTA, Errno.NO_SPACE);

    static void requireRoomFor(ImageHeader header, String name) {
        ImageLimits.checkName("a snapshot", name);
        if (header.snapshot(name).isPresent()) {
            throw Errno.EXISTS.because(header.image() + " already has a snapshot '" + name + "'");
        }
        if (header.snapshots().size() >= ImageLimits.MAX_SNAPSHOTS) {
            throw Errno.QUOTA.because(
                    header.image() + " has " + ImageLimits.MAX_SNAPSHOTS + " snapshots, which is the limit");
        }
    }

    void create(String name, SnapshotNamespace namespace) {
        var view = owner.view();
        var header = view.header();
        requireRoomFor(header, name);
        long poolId = header.dataNamespace().poolId();
        long id = owner.store().createSnapshotId(poolId);
        // With its state written first, a primary mirror snapshot is complete from the moment that it exists.
        var primary = MirrorSnapshot.in(namespace).filter(MirrorSnapshot::primary);
        primary.ifPresent(_ -> writeMirrorState(header, id));
        var stored = primary.map(mirror -> mirror.with(true, mirror.peers()).toNamespace())
                .orElse(namespace);
        owner.reloadAfter(() -> {
            try {
                var add = RbdCalls.addSnapshot(name, id, stored);
                change(primary.isPresent() ? new Change[] {add, MirrorStates.FINISH} : new Change[] {add});
            } catch (StoreException e) {
                if (REFUSALS.contains(e.errno())) {
                    owner.store().removeSnapshotId(poolId, id);
                }
                // STALE: with no lock to order them, another client's snapshot got a later id and came first.
                throw e.errno() == Errno.STALE
                        ? Errno.TRY_AGAIN.because("snapshots of " + owner.ref() + " raced", e)
                        : e;
            }
            view.map().states().ifPresent(head -> addMap(header, id, head));
        });
    }

    private void writeMirrorState(ImageHeader header, long id) {
        var states = new MirrorStates(owner.store(), header);
        try {
            states.write(id);
        } catch (StoreException e) {
            if (Futures.isForLackOfRoom(e)) {
                states.remove(id);
                owner.store().removeSnapshotId(header.dataNamespace().poolId(), id);
            }
            throw e;
        }
    }

    /**
     * Writes a new snapshot's object map. If the store has no room for it, the snapshot is removed again, which is safe
     * because no I/O has run since it was added.
     */
    private void addMap(ImageHeader header, long id, ObjectStates head) {
        var maps = new StoredMaps(owner.store(), header);
        try {
            maps.replace(id, head);
        } catch (StoreException e) {
            if (Futures.isForLackOfRoom(e)) {
                takeBack(header, id);
            }
            throw e;
        }
        maps.markHeadClean();
    }

    private void takeBack(ImageHeader header, long id) {
        change(RbdCalls.trashSnapshot(id));
        new MirrorStates(owner.store(), header).remove(id);
        // Unless another client was quick enough to clone it.
        if (ImageHeader.read(owner.store(), owner.ref())
                .snapshot(id)
                .filter(Snapshot::isBeingRemoved)
                .isPresent()) {
            owner.store().removeSnapshotId(header.dataNamespace().poolId(), id);
            change(RbdCalls.removeSnapshot(id));
        }
    }

    Snapshot named(String name, SnapshotNamespace namespace) {
        return owner.header().snapshots().stream()
                .filter(each -> each.name().equals(name) && each.kind() == namespace.kind())
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because(owner.ref() + " has no snapshot '" + name + "'"));
    }

    Snapshot removable(String name, SnapshotNamespace namespace) {
        var snapshot = named(name, namespace);
        if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            throw Errno.BUSY.because("snapshot '" + name + "' of " + owner.ref() + " is protected; unprotect it first");
        }
        return snapshot;
    }

    /**
     * Moves the snapshot to the snapshot trash first. That keeps new clones away, and lets a later attempt finish the
     * removal.
     */
    void remove(String name, SnapshotNamespace namespace) {
        var snapshot = removable(name, namespace);
        if (snapshot.kind() == Snapshot.Kind.MIRROR) {
            new MirrorStates(owner.store(), owner.header()).remove(snapshot.id());
        }
        if (snapshot.kind() != Snapshot.Kind.TRASH) {
            change(RbdCalls.trashSnapshot(snapshot.id()));
            owner.refresh();
        }
        owner.header().snapshot(snapshot.id()).filter(Snapshot::isBeingRemoved).ifPresent(this::purge);
    }

    private void purge(Snapshot snapshot) {
        var header = owner.header();
        if (header.has(Feature.OBJECT_MAP)) {
            owner.reloadAfter(() -> new StoredMaps(owner.store(), header).removeSnapshot(snapshot));
        }
        owner.store().removeSnapshotId(header.dataNamespace().poolId(), snapshot.id());
        boolean othersInherit = header.parent().isPresent()
                || header.snapshots().stream()
                        .anyMatch(other -> other.id() != snapshot.id()
                                && header.parentOf(other).isPresent());
        var removal = RbdCalls.removeSnapshot(snapshot.id());
        header.parentOf(snapshot)
                .filter(_ -> !othersInherit)
                .ifPresentOrElse(
                        last -> change(removal, ParentRelease.noteFormerParent(last.snapshot())),
                        () -> change(removal));
        owner.refresh();
    }

    private void change(Change... changes) {
        Futures.await(Headers.change(owner.store(), owner.ref(), changes));
    }
}
