package io.spirula.rbd.image.internal.map;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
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
public record StoredMaps(ObjectStore store, ImageHeader header) {
    private static final Logger LOG = LoggerFactory.getLogger(StoredMaps.class);

    /** A map that can be trusted: not flagged, present, intact and large enough. */
    public Optional<ObjectStates> load(long snapshotId) {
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

    public long objectCount(long snapshotId) {
        return header.layout()
                .objectCount(header.snapshot(snapshotId).map(Snapshot::size).orElse(header.size()));
    }

    /** Asks the store, and not a map. */
    public CompletableFuture<Boolean> exists(long snapshotId, long object) {
        return Futures.found(store.read(header.dataObject(object), snapshotId, List.of(new Query.Size())))
                .thenApply(Optional::isPresent);
    }

    public void replace(long snapshotId, ObjectStates states) {
        Futures.await(store.write(object(snapshotId), SnapshotContext.NONE, states.toChanges()));
    }

    public void remove(long snapshotId) {
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(object(snapshotId), new Change.Remove()));
    }

    /**
     * Loads the head's map for a client that has just taken the lock. It flags that map as invalid if it is damaged,
     * and the newest snapshot's if the last owner died before writing it.
     */
    public Optional<ObjectStates> loadHeadAndFlagDoubts() {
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

    public CompletableFuture<Void> flagInvalid(long snapshotId) {
        LOG.warn("{} is flagged as invalid; `spirula object-map rebuild` restores it", object(snapshotId));
        long flags =
                ImageHeader.OBJECT_MAP_INVALID | (header.has(Feature.FAST_DIFF) ? ImageHeader.FAST_DIFF_INVALID : 0);
        return raise(snapshotId, flags);
    }

    /** Marks an object that a copy-up is about to give to every snapshot at once. */
    public CompletableFuture<Void> markInSnapshots(long number) {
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

    /** Marks the head's objects as unchanged, after a new snapshot has got a copy of its map. No I/O may run. */
    public void markHeadClean() {
        if (header.has(Feature.FAST_DIFF)) {
            Futures.await(changeOrFlag(ObjectStore.HEAD, RbdCalls.markMapClean()));
        }
    }

    /** Removes a snapshot's map. The next newer map takes over its marks of changed objects. No I/O may run. */
    public void removeSnapshot(Snapshot snapshot) {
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
    public CompletableFuture<Boolean> changeOrFlag(long snapshotId, Change change) {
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

    public static void requireMap(ImageHeader header, long snapshotId) {
        if (!header.has(Feature.OBJECT_MAP)) {
            throw Errno.INVALID.because(header.image() + " lacks the feature object-map; enable it first");
        }
        if (snapshotId != ObjectStore.HEAD && header.snapshot(snapshotId).isEmpty()) {
            throw Errno.NOT_FOUND.because(new SnapshotRef(header.image(), snapshotId) + " does not exist");
        }
    }
}
