package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Optional;
import java.util.function.LongFunction;

/** Demotion, promotion, and the point that a forced promotion or a drill starts from. */
public record RoleChange(ObjectStore store, ImageRef image, MirrorRecord record) {
    public static ReplicaRole of(ObjectStore store, ImageRef image, MirrorRecord record) {
        return record.mode() == MirrorMode.JOURNAL
                ? of(new Journal(store, image).read().epoch())
                : of(Image.describe(store, image));
    }

    static ReplicaRole of(Epoch epoch) {
        if (epoch.isPrimary()) {
            return ReplicaRole.PRIMARY;
        }
        return epoch.isDemotion() ? ReplicaRole.DEMOTED : ReplicaRole.COPY;
    }

    /** The role in snapshot mode. */
    static ReplicaRole of(ImageHeader header) {
        var newest = MirrorSnapshots.newest(header).map(MirrorSnapshots.Point::mirror);
        if (newest.filter(MirrorSnapshot::demoted).isPresent()) {
            return ReplicaRole.DEMOTED;
        }
        boolean primary = newest.map(MirrorSnapshot::primary).orElse(!header.has(Feature.NON_PRIMARY));
        return primary ? ReplicaRole.PRIMARY : ReplicaRole.COPY;
    }

    public void demote() {
        if (role() != ReplicaRole.PRIMARY && !isDemotionUnfinished()) {
            return;
        }
        try (var locked = LockedImage.open(store, image, Access.EXCLUSIVE)) {
            if (role() != ReplicaRole.PRIMARY && !isDemotionUnfinished()) {
                return;
            }
            new CopyState(store, image).remove();
            if (record.mode() == MirrorMode.JOURNAL) {
                locked.changeRole(journal -> Epoch.after(journal.own().cursor(), Epoch.NOBODY));
            } else {
                locked.setNonPrimary(true);
                locked.apply(new MirrorSnapshots(store, image).primaryCreation(record.globalId(), true));
            }
        }
        Futures.await(store.flush());
    }

    /** Peers learn of a demotion from the entry under its tag, which a crash may have left out. */
    private boolean isDemotionUnfinished() {
        if (record.mode() != MirrorMode.JOURNAL) {
            return false;
        }
        var journal = new Journal(store, image).read();
        return journal.epoch().isDemotion()
                && journal.epoch().previousOwner().equals(Epoch.HERE)
                && journal.own()
                        .cursor()
                        .newest()
                        .filter(last -> last.tag() == journal.epochs().lastKey())
                        .isEmpty();
    }

    /** Without force, the peers must have consented already. */
    public Optional<Instant> promote(boolean force, InstantSource clock) {
        if (LockedImage.isPrimary(store, Image.describe(store, image))) {
            return Optional.empty();
        }
        requirePromotable(force);
        if (isDemotionUnfinished()) {
            demote();
        }
        try (var locked = LockedImage.open(store, image, Access.EXCLUSIVE)) {
            var role = requirePromotable(force);
            var state = new CopyState(store, image);
            var handover = new Handover(Replica.of(store, image, record));
            if (role == ReplicaRole.DEMOTED && !force) {
                handover.use(clock.instant());
            }
            if (role != ReplicaRole.PRIMARY) {
                settle(locked, state);
                // A request that outlived this promotion would discard writes that its sender never saw.
                new ResyncRequest(store, image, record.mode()).withdraw();

                becomePrimary(locked, state, role == ReplicaRole.DEMOTED);
            }
            if (locked.header().has(Feature.NON_PRIMARY)) {
                locked.setNonPrimary(false);
            }
            state.remove();
            handover.finish();
            Futures.await(store.flush());
            return role == ReplicaRole.COPY ? state.point() : Optional.empty();
        }
    }

    private ReplicaRole requirePromotable(boolean force) {
        var role = role();
        if (role == ReplicaRole.COPY && !force) {
            throw Errno.BUSY.because(
                    image + " has not received a demotion of its primary; demote that, or promote by force");
        }
        return role;
    }

    private void becomePrimary(LockedImage locked, CopyState state, boolean orderly) {
        if (record.mode() == MirrorMode.SNAPSHOT) {
            locked.apply(new MirrorSnapshots(store, image).primaryCreation(record.globalId(), false));
            return;
        }
        if (orderly && !state.remoteUuid.isEmpty()) {
            // The old primary must see every entry from the promotion on, even if its daemon is away now.
            new Journal(store, image).register(state.remoteUuid, state.remoteImageId, true);
        }
        // A forced promotion follows an entry that no peer has, so none can take it for an orderly one.
        locked.changeRole(journal -> new Epoch(
                Epoch.HERE,
                orderly ? Epoch.NOBODY : Epoch.HERE,
                true,
                journal.epochs().lastKey(),
                orderly ? 1 : 0));
    }

    /** Puts the head at the last complete point, and drops the snapshots that came after it. */
    private void settle(LockedImage locked, CopyState state) {
        var point = lastPoint(locked, state);
        if (point.isPresent()) {
            state.stepSnapshot = 0;
            locked.turn(state::save);
            locked.header().snapshots().stream()
                    .filter(snapshot -> snapshot.id() > point.get().id() && snapshot.kind() != Snapshot.Kind.TRASH)
                    .forEach(snapshot -> ChunkCopy.remove(locked, snapshot));
            locked.apply(
                    new Maintenance.Rollback(point.get().name(), point.get().namespace()));
        }
        locked.apply(new Maintenance.RemoveSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
    }

    /** The snapshot that holds the last complete point; empty if the head now does. */
    private Optional<Snapshot> lastPoint(LockedImage locked, CopyState state) {
        var newest = MirrorSnapshots.newest(locked.header()).map(MirrorSnapshots.Point::snapshot);
        if (record.mode() == MirrorMode.SNAPSHOT ? newest.isEmpty() : !state.complete) {
            throw Errno.BUSY.because(image + " has not finished its first sync, and holds no complete state");
        }
        if (record.mode() == MirrorMode.SNAPSHOT) {
            return newest;
        }
        state.finishBatch(locked);
        return locked.header().snapshot(CopyState.SAFE_POINT).filter(_ -> !state.inStep);
    }

    public ImageRef drill(String name) {
        if (role() == ReplicaRole.PRIMARY) {
            throw Errno.INVALID.because(image + " is primary; a drill clones a copy");
        }
        var header = Image.describe(store, image);
        var options = ImageOptions.DEFAULT
                .withOrder(header.layout().order())
                .withDataPool(header.dataNamespace().poolId());
        LongFunction<ImageRef> cloneOf = id -> new ImageRef(
                image.namespace(),
                new Images(store, image.namespace()).clone(new SnapshotRef(image, id), name, options));
        try (var locked = LockedImage.open(store, image, Access.EXCLUSIVE)) {
            var point = lastPoint(locked, new CopyState(store, image));
            if (point.isPresent()) {
                return cloneOf.apply(point.get().id());
            }
            // The daemon removes a safe point that a crash leaves here.
            var removal = new Maintenance.RemoveSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER);
            locked.apply(removal);
            locked.apply(new Maintenance.CreateSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
            try {
                return cloneOf.apply(locked.header()
                        .snapshot(CopyState.SAFE_POINT)
                        .orElseThrow()
                        .id());
            } finally {
                locked.apply(removal);
            }
        }
    }

    private ReplicaRole role() {
        return of(store, image, record);
    }
}
