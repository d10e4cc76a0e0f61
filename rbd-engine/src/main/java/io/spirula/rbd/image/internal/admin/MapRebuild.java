package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.lock.LockOwner;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.LongStream;

/**
 * Rebuilds one object map while I/O goes on. It begins with a map that names every object, which is safe to use, and
 * then corrects that a batch at a time.
 */
record MapRebuild(OpenImage image, long snapshotId) {
    /** I/O waits while the store is asked about this many objects. */
    private static final int BATCH = 256;

    void run() {
        var base = new AtomicLong();
        image.lock().tryAcquire(owner -> owner.reloadAfter(() -> base.set(begin(owner))));
        for (long first = 0; first < maps().objectCount(snapshotId); first += BATCH) {
            long start = first;
            image.progress().accept((double) first / maps().objectCount(snapshotId));
            image.lock().tryAcquire(owner -> owner.withIoBlocked(() -> correct(owner, start)));
        }
        image.lock().tryAcquire(owner -> {
            if (previous() != base.get()) {
                throw Errno.TRY_AGAIN.because("the snapshots of " + image.ref() + " changed during the rebuild");
            }
            owner.changeHeader(RbdCalls.lowerFlags(snapshotId, ImageHeader.FAST_DIFF_INVALID));
        });
    }

    private long begin(LockOwner owner) {
        var header = owner.header();
        StoredMaps.requireMap(header, snapshotId);
        if (header.has(Feature.FAST_DIFF)) {
            change(RbdCalls.raiseFlags(snapshotId, ImageHeader.FAST_DIFF_INVALID));
        }
        var all = new ObjectStates(maps().objectCount(snapshotId));
        LongStream.range(0, all.count()).forEach(object -> all.set(object, ObjectState.EXISTS));
        maps().replace(snapshotId, all);
        change(RbdCalls.lowerFlags(snapshotId, ImageHeader.OBJECT_MAP_INVALID));
        return previous();
    }

    private void correct(LockOwner owner, long first) {
        StoredMaps.requireMap(image.view().header(), snapshotId);
        var states = new ObjectState[Math.clamp(maps().objectCount(snapshotId) - first, 0, BATCH)];
        Futures.await(Sweep.over(
                0, states.length, i -> stateOf(first + i).thenAccept(state -> states[(int) i] = state)));
        var updates = new ArrayList<CompletableFuture<Void>>();
        for (int start = 0, end; start < states.length; start = end) {
            end = start;
            while (end < states.length && states[end] == states[start]) {
                end++;
            }
            if (states[start] != ObjectState.EXISTS) {
                updates.add(set(owner, first + start, first + end, states[start]));
            }
        }
        Futures.await(Futures.all(updates));
    }

    private CompletableFuture<Void> set(LockOwner owner, long first, long end, ObjectState state) {
        return snapshotId == ObjectStore.HEAD
                ? owner.view().map().update(first, end, Optional.empty(), state)
                : maps().changeOrFlag(snapshotId, RbdCalls.updateMap(first, end, Optional.empty(), state))
                        .thenAccept(_ -> {});
    }

    private CompletableFuture<ObjectState> stateOf(long object) {
        var header = image.view().header();
        long since = header.has(Feature.FAST_DIFF) ? previous() : Query.Changes.NOTHING;
        var query = new Query.Changes(since, 0, header.layout().objectSize());
        return Futures.found(image.store().read(header.dataObject(object), snapshotId, List.of(query)))
                .thenApply(found -> found.map(answers -> answers.to(query))
                        .map(delta ->
                                delta.existed() && delta.spans().isEmpty() ? ObjectState.CLEAN : ObjectState.EXISTS)
                        .orElse(ObjectState.ABSENT));
    }

    private long previous() {
        return image.view().header().snapshots().stream()
                .mapToLong(Snapshot::id)
                .filter(id -> Long.compareUnsigned(id, snapshotId) < 0)
                .max()
                .orElse(Query.Changes.NOTHING);
    }

    private StoredMaps maps() {
        return new StoredMaps(image.store(), image.view().header());
    }

    private void change(Change change) {
        Futures.await(Headers.change(image.store(), image.ref(), change));
    }
}
