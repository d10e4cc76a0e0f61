package io.spirula.rbd.image;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The object maps of one image's head and snapshots, as the store holds them. */
record StoredMaps(ObjectStore store, ImageHeader header) {
    private static final Logger LOG = LoggerFactory.getLogger(StoredMaps.class);

    /** A map that can be trusted: not flagged, present, intact and large enough. */
    Optional<ObjectStates> load(long snapshotId) {
        if (!isInUse(snapshotId)) {
            return Optional.empty();
        }
        long count = objectCount(snapshotId);
        try {
            return read(object(snapshotId), count).map(ObjectStates::decode).filter(map -> map.count() >= count);
        } catch (StoreException e) {
            if (e.errno() != Errno.MALFORMED && e.errno() != Errno.IO) {
                throw e;
            }
            LOG.warn("{} is not used: {}", object(snapshotId), e.getMessage());
            return Optional.empty();
        }
    }

    long objectCount(long snapshotId) {
        return header.layout()
                .objectCount(header.snapshot(snapshotId).map(Snapshot::size).orElse(header.size()));
    }

    /** Asks the store, and not a map. */
    CompletableFuture<Boolean> exists(long snapshotId, long object) {
        return Futures.found(store.read(header.dataObject(object), snapshotId, List.of(new Query.Size())))
                .thenApply(Optional::isPresent);
    }

    void replace(long snapshotId, ObjectStates states) {
        Futures.await(store.write(object(snapshotId), SnapshotContext.NONE, states.toChanges()));
    }

    void remove(long snapshotId) {
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(object(snapshotId), new Change.Remove()));
    }

    /** For the lock's owner, who flags the maps that damage or an owner's death has put in doubt. */
    Optional<ObjectStates> loadHeadAndFlagDoubts() {
        if (!header.snapshots().isEmpty()) {
            var newest = header.snapshots().getLast();
            if (isInUse(newest.id())
                    && !newest.isBeingRemoved()
                    && Futures.awaitFound(store.read(object(newest.id()), new Query.Size()))
                            .isEmpty()) {
                Futures.await(flagInvalid(newest.id()));
            }
        }
        var head = load(ObjectStore.HEAD);
        if (head.isEmpty() && isInUse(ObjectStore.HEAD)) {
            Futures.await(flagInvalid(ObjectStore.HEAD));
        }
        return head;
    }

    CompletableFuture<Void> flagInvalid(long snapshotId) {
        LOG.warn("{} is flagged as invalid; `spirula object-map rebuild` restores it", object(snapshotId));
        long flags =
                ImageHeader.OBJECT_MAP_INVALID | (header.has(Feature.FAST_DIFF) ? ImageHeader.FAST_DIFF_INVALID : 0);
        return raise(snapshotId, flags);
    }

    /** Marks an object that a copy-up is about to give to every snapshot at once. */
    CompletableFuture<Void> markInSnapshots(long number) {
        var snapshots = header.snapshots();
        return Sweep.over(0, snapshots.size(), index -> {
            var snapshot = snapshots.get((int) index);
            if (!isInUse(snapshot) || number >= header.layout().objectCount(snapshot.size())) {
                return Futures.done();
            }
            var state = index > 0 && header.has(Feature.FAST_DIFF) ? ObjectState.CLEAN : ObjectState.EXISTS;
            var mark = RbdCalls.updateMap(number, number + 1, Optional.of(ObjectState.ABSENT), state);
            return changeOrFlag(snapshot.id(), mark).thenAccept(_ -> {});
        });
    }

    /** For when a new snapshot has been given the head's map. No I/O may run. */
    void markHeadClean() {
        if (header.has(Feature.FAST_DIFF)) {
            Futures.await(changeOrFlag(ObjectStore.HEAD, RbdCalls.markMapClean()));
        }
    }

    /** Passes a snapshot's changes on to the map after it, and removes its own. No I/O may run. */
    void removeSnapshot(Snapshot snapshot) {
        long next = header.snapshots().stream()
                .mapToLong(Snapshot::id)
                .filter(id -> id > snapshot.id())
                .findFirst()
                .orElse(ObjectStore.HEAD);
        if (header.has(Feature.FAST_DIFF) && isInUse(next)) {
            var removed = load(snapshot.id());
            if (removed.isPresent() && snapshot.flags() == 0) {
                Futures.await(changeOrFlag(next, RbdCalls.mergeRemovedMap(removed.get())));
            } else if (snapshot.flags() != 0
                    || Futures.awaitFound(store.read(object(snapshot.id()), new Query.Size()))
                            .isPresent()) {
                // Otherwise the map is gone because an earlier attempt got past this point.
                Futures.await(raise(next, ImageHeader.FAST_DIFF_INVALID));
            }
        }
        remove(snapshot.id());
    }

    /** Changes a map. If the store finds it missing or damaged, flags it instead and gives false. */
    CompletableFuture<Boolean> changeOrFlag(long snapshotId, Change change) {
        return store.write(object(snapshotId), new Change.AssertExists(), change)
                .thenApply(_ -> true)
                .exceptionallyCompose(
                        failure -> Stream.of(Errno.NOT_FOUND, Errno.INVALID, Errno.OUT_OF_RANGE, Errno.STALE)
                                        .anyMatch(errno -> Futures.is(failure, errno))
                                ? flagInvalid(snapshotId).thenApply(_ -> false)
                                : failedFuture(failure));
    }

    private CompletableFuture<Void> raise(long snapshotId, long flags) {
        return store.write(
                ObjectNames.header(header.image()), new Change.AssertExists(), RbdCalls.raiseFlags(snapshotId, flags));
    }

    private boolean isInUse(long snapshotId) {
        return snapshotId == ObjectStore.HEAD
                ? isInUseWith(header.flags())
                : header.snapshot(snapshotId).filter(this::isInUse).isPresent();
    }

    private boolean isInUse(Snapshot snapshot) {
        return isInUseWith(snapshot.flags());
    }

    private boolean isInUseWith(long flags) {
        return header.has(Feature.OBJECT_MAP) && (flags & ImageHeader.OBJECT_MAP_INVALID) == 0;
    }

    private Optional<byte[]> read(ObjectId object, long expectedCount) {
        long length = ObjectStates.storedBytes(Math.min(expectedCount, ObjectStates.MAX_COUNT));
        while (length <= ObjectStates.storedBytes(ObjectStates.MAX_COUNT)) {
            var bytes = new byte[(int) length];
            var size = new Query.Size();
            var answers = Futures.awaitFound(store.read(
                    object, ObjectStore.HEAD, List.of(size, new Query.Read(0, MemorySegment.ofArray(bytes)))));
            if (answers.isEmpty()) {
                return Optional.empty();
            }
            length = answers.get().to(size);
            if (length <= bytes.length) {
                return Optional.of(length == bytes.length ? bytes : Arrays.copyOf(bytes, (int) length));
            }
        }
        throw Errno.MALFORMED.because("it is larger than any object map");
    }

    private ObjectId object(long snapshotId) {
        return ObjectNames.objectMap(header.image(), snapshotId);
    }
}
