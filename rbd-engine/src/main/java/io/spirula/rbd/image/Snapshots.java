package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.RbdCalls;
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

/** Creates and removes an open image's snapshots. The caller holds control and the lock. */
record Snapshots(OpenImage image) {
    /** Refusals after which the store is known to hold no record of the snapshot. */
    private static final Set<Errno> REFUSALS = EnumSet.of(Errno.EXISTS, Errno.STALE, Errno.QUOTA, Errno.NO_SPACE);

    static void requireRoomFor(ImageHeader header, String name) {
        Limits.checkName("a snapshot", name);
        if (header.snapshot(name).isPresent()) {
            throw Errno.EXISTS.because(header.image() + " already has a snapshot '" + name + "'");
        }
        if (header.snapshots().size() >= Limits.MAX_SNAPSHOTS) {
            throw Errno.QUOTA.because(
                    header.image() + " has " + Limits.MAX_SNAPSHOTS + " snapshots, which is the limit");
        }
    }

    void create(String name, SnapshotNamespace namespace) {
        var view = image.view();
        var header = view.header();
        requireRoomFor(header, name);
        long poolId = header.dataNamespace().poolId();
        long id = image.store().createSnapshotId(poolId);
        // With its state written first, a primary mirror snapshot is complete from the moment that it exists.
        var primary = MirrorSnapshot.in(namespace).filter(MirrorSnapshot::primary);
        primary.ifPresent(_ -> writeMirrorState(header, id));
        var stored = primary.map(mirror -> mirror.with(true, mirror.peers()).toNamespace())
                .orElse(namespace);
        image.atBarrier(() -> {
            try {
                var add = RbdCalls.addSnapshot(name, id, stored);
                change(primary.isPresent() ? new Change[] {add, MirrorStates.FINISH} : new Change[] {add});
            } catch (StoreException e) {
                if (REFUSALS.contains(e.errno())) {
                    image.store().removeSnapshotId(poolId, id);
                }
                // STALE: with no lock to order them, another client's snapshot got a later id and came first.
                throw e.errno() == Errno.STALE
                        ? Errno.TRY_AGAIN.because("snapshots of " + image.ref() + " raced", e)
                        : e;
            }
            view.map().states().ifPresent(head -> addMap(header, id, head));
        });
    }

    private void writeMirrorState(ImageHeader header, long id) {
        var states = new MirrorStates(image.store(), header);
        try {
            states.write(id);
        } catch (StoreException e) {
            if (Futures.isForLackOfRoom(e)) {
                states.remove(id);
                image.store().removeSnapshotId(header.dataNamespace().poolId(), id);
            }
            throw e;
        }
    }

    /** No I/O has run since the snapshot was added, so one whose map is refused can go as if it had never been. */
    private void addMap(ImageHeader header, long id, ObjectStates head) {
        var maps = new StoredMaps(image.store(), header);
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
        new MirrorStates(image.store(), header).remove(id);
        // Unless another client was quick enough to clone it.
        if (ImageHeader.read(image.store(), image.ref())
                .snapshot(id)
                .filter(Snapshot::isBeingRemoved)
                .isPresent()) {
            image.store().removeSnapshotId(header.dataNamespace().poolId(), id);
            change(RbdCalls.removeSnapshot(id));
        }
    }

    Snapshot named(String name, SnapshotNamespace namespace) {
        return image.view().header().snapshots().stream()
                .filter(each -> each.name().equals(name) && each.kind() == namespace.kind())
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because(image.ref() + " has no snapshot '" + name + "'"));
    }

    Snapshot removable(String name, SnapshotNamespace namespace) {
        var snapshot = named(name, namespace);
        if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            throw Errno.BUSY.because("snapshot '" + name + "' of " + image.ref() + " is protected; unprotect it first");
        }
        return snapshot;
    }

    /** The move to the snapshot trash records the intent, and keeps new clones away. */
    void remove(String name, SnapshotNamespace namespace) {
        var snapshot = removable(name, namespace);
        if (snapshot.kind() == Snapshot.Kind.MIRROR) {
            new MirrorStates(image.store(), image.view().header()).remove(snapshot.id());
        }
        if (snapshot.kind() != Snapshot.Kind.TRASH) {
            change(RbdCalls.trashSnapshot(snapshot.id()));
            image.refresh();
        }
        image.view()
                .header()
                .snapshot(snapshot.id())
                .filter(Snapshot::isBeingRemoved)
                .ifPresent(this::purge);
    }

    private void purge(Snapshot snapshot) {
        var header = image.view().header();
        if (header.has(Feature.OBJECT_MAP)) {
            image.atBarrier(() -> new StoredMaps(image.store(), header).removeSnapshot(snapshot));
        }
        image.store().removeSnapshotId(header.dataNamespace().poolId(), snapshot.id());
        boolean othersInherit = header.parent().isPresent()
                || header.snapshots().stream()
                        .anyMatch(other -> other.id() != snapshot.id()
                                && header.parentOf(other).isPresent());
        var removal = RbdCalls.removeSnapshot(snapshot.id());
        header.parentOf(snapshot)
                .filter(_ -> !othersInherit)
                .ifPresentOrElse(
                        last -> change(removal, Lineage.noteFormerParent(last.snapshot())), () -> change(removal));
        image.refresh();
    }

    private void change(Change... changes) {
        Futures.await(Headers.change(image.store(), image.ref(), changes));
    }
}
