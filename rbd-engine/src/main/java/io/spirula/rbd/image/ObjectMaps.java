package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.DoubleConsumer;

/** Checks an image's object maps against its objects. It needs no lock, and disturbs no writer. */
public record ObjectMaps(ObjectStore store, ImageRef image) {
    private static final int MAX_SUSPECTS = 64;

    static void requireMap(ImageHeader header, long snapshotId) {
        if (!header.has(Feature.OBJECT_MAP)) {
            throw Errno.INVALID.because(header.image() + " lacks the feature object-map; enable it first");
        }
        if (snapshotId != ObjectStore.HEAD && header.snapshot(snapshotId).isEmpty()) {
            throw Errno.NOT_FOUND.because(new SnapshotRef(header.image(), snapshotId) + " does not exist");
        }
    }

    /** What is wrong with a map, if anything. */
    public Optional<String> check(long snapshotId) {
        return check(snapshotId, _ -> {});
    }

    /** Flags a map that is damaged or misses an object, so that nobody uses it. */
    public Optional<String> check(long snapshotId, DoubleConsumer progress) {
        var header = ImageHeader.read(store, image).requireSupported();
        requireMap(header, snapshotId);
        long flags = header.snapshot(snapshotId).map(Snapshot::flags).orElse(header.flags());
        if ((flags & ImageHeader.OBJECT_MAP_INVALID) != 0) {
            return Optional.of("it is flagged as invalid");
        }
        var maps = new StoredMaps(store, header);
        var fault = maps.load(snapshotId)
                .map(states -> missedObject(maps, snapshotId, states, progress)
                        .map(object -> "it misses " + header.dataObject(object).name()))
                .orElse(Optional.of("it is missing or damaged"));
        if (fault.isPresent() && !ImageHeader.read(store, image).equals(header)) {
            return check(snapshotId, progress); // a resize or a snapshot's removal explains it
        }
        if (fault.isPresent()) {
            Futures.await(maps.flagInvalid(snapshotId));
            Futures.await(store.flush());
            new HeaderWatch(store, image).announceChange();
        }
        return fault;
    }

    private Optional<Long> missedObject(
            StoredMaps maps, long snapshotId, ObjectStates states, DoubleConsumer progress) {
        long count = maps.objectCount(snapshotId);
        var suspects = new ConcurrentLinkedQueue<Long>();
        var known = states;
        for (long first = 0; first < count; first += MAX_SUSPECTS) {
            progress.accept((double) first / count);
            var before = known;
            Futures.await(Sweep.over(
                    first,
                    Math.min(count, first + MAX_SUSPECTS),
                    object -> !isAbsent(before, object)
                            ? Futures.done()
                            : exists(maps, snapshotId, object).thenAccept(exists -> {
                                if (exists) {
                                    suspects.add(object);
                                }
                            })));
            // A writer marks an object before it makes it, and removes it before it clears the mark.
            for (Long object = suspects.poll(); object != null; object = suspects.poll()) {
                known = isAbsent(known, object) ? maps.load(snapshotId).orElse(known) : known;
                if (isAbsent(known, object)
                        && Futures.await(exists(maps, snapshotId, object))
                        && isAbsent(maps.load(snapshotId).orElse(known), object)) {
                    return Optional.of(object);
                }
            }
        }
        return Optional.empty();
    }

    private static boolean isAbsent(ObjectStates states, long object) {
        return states.get(object) == ObjectState.ABSENT;
    }

    private CompletableFuture<Boolean> exists(StoredMaps maps, long snapshotId, long object) {
        return Futures.found(store.read(maps.header().dataObject(object), snapshotId, List.of(new Query.Size())))
                .thenApply(Optional::isPresent);
    }
}
