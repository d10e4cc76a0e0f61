package io.spirula.rbd.mirror.internal.replay;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.ChangedChunks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.mirror.internal.role.ChunkCopy;
import io.spirula.rbd.mirror.internal.role.Demotion;
import io.spirula.rbd.mirror.internal.role.MirrorSnapshots;
import io.spirula.rbd.records.MirrorSnapshot;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.TreeSet;

/** Keeps a copy at its primary's newest mirror snapshot. */
record SnapshotReplayer(ReplayContext context) implements Replayer {
    @Override
    public ObjectId source() {
        return ObjectNames.header(context.primary());
    }

    @Override
    public Outcome step() {
        var remote = Image.describe(context.remote(), context.primary()).requireSupported();
        var theirs = MirrorSnapshots.in(remote);
        var own = MirrorSnapshots.newest(context.copy().header());
        if (theirs.isEmpty() || !theirs.getLast().mirror().primary()) {
            return Outcome.ENDED;
        }
        var target = theirs.getLast();
        long base = own.map(point -> twinOf(point, theirs)).orElse(ChangedChunks.NOTHING);
        if (base > target.id()) {
            throw ReplayContext.wentBack();
        }
        if (base != target.id()) {
            // A sync that was cut short goes on to its own target, or a fast schedule could starve it.
            long begun = context.state().stepSnapshot;
            var next = theirs.stream()
                    .filter(point -> point.id() == begun && begun > base)
                    .findFirst()
                    .orElse(target);
            unlinkBefore(theirs, next, base);
            var sync = new ImageSync(context, remote, next.snapshot());
            own.ifPresent(point -> sync.from(base, point.id()));
            sync.run();
            complete(next);
            return Outcome.MORE;
        }
        context.requireMark();
        unlinkBefore(theirs, target, base);
        context.copy().header().snapshots().stream()
                .filter(snapshot -> snapshot.isBeingRemoved()
                        || (snapshot.kind() == Snapshot.Kind.MIRROR
                                && snapshot.id() != own.orElseThrow().id()))
                .forEach(snapshot -> ChunkCopy.remove(context.copy(), snapshot));
        context.progress().reached(Optional.of(target.snapshot().createdAt()), 0);
        context.progress().replaying();
        return target.mirror().demoted() ? Outcome.ENDED : Outcome.CAUGHT_UP;
    }

    /** The id of the primary's snapshot that equals ours. That snapshot may be gone, if ours is a mere copy of it. */
    private long twinOf(MirrorSnapshots.Point own, List<MirrorSnapshots.Point> theirs) {
        var mirror = own.mirror();
        if (!mirror.primary() && mirror.primaryUuid().equals(context.peer().uuid())) {
            return mirror.primarySnapshotId();
        }
        String site = mirror.primary() ? context.localUuid() : mirror.primaryUuid();
        long id = mirror.primary() ? own.id() : mirror.primarySnapshotId();
        return theirs.stream()
                .filter(point -> mirror.demoted() && point.mirror().demoted())
                .filter(point -> point.mirror().primaryUuid().equals(site)
                        && point.mirror().primarySnapshotId() == id)
                .mapToLong(MirrorSnapshots.Point::id)
                .boxed()
                .findFirst()
                .or(() -> Optional.of(ChangedChunks.NOTHING).filter(_ -> context.continues()))
                .orElseThrow(ReplayContext::splitBrain);
    }

    private void complete(MirrorSnapshots.Point target) {
        var copy = context.copy();
        var ids = new TreeMap<>(context.state().snapshotIds);
        ids.put(target.id(), ObjectStore.HEAD);
        boolean demoted = target.mirror().demoted();
        // The old primary finds its way back by a demoted snapshot, so that one is kept for every peer.
        var peers = new TreeSet<>(new MirrorSnapshots(copy.store(), copy.ref()).peers(_ -> demoted));
        var mirror =
                new MirrorSnapshot(false, demoted, true, peers, context.peer().uuid(), target.id(), 0, ids);
        context.record(
                Demotion.of(target, context.peer().uuid()),
                () -> copy.apply(MirrorSnapshots.creation(context.globalId(), mirror)));
        context.state().complete = true;
        context.state().inStep = true;
        context.save();
        Futures.await(copy.store().flush());
        context.progress().reached(context.state().point(), 0);
    }

    private void unlinkBefore(List<MirrorSnapshots.Point> theirs, MirrorSnapshots.Point target, long base) {
        var snapshots = new MirrorSnapshots(context.remote(), context.primary());
        theirs.stream()
                .filter(point -> point.id() < target.id() && point.id() != base)
                .forEach(point -> snapshots.unlink(point, context.peer().ourPeerUuid()));
    }
}
