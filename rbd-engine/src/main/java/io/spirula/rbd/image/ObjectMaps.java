package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.image.internal.map.ObjectCandidates;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.function.DoubleConsumer;

/** Checks an image's object maps against its objects. It needs no lock, and disturbs no writer. */
public record ObjectMaps(ObjectStore store, ImageRef image) {

    /** What is wrong with a map, if anything. */
    public Optional<String> check(long snapshotId) {
        return check(snapshotId, _ -> {});
    }

    /** Flags a map that is damaged or misses an object, so that nobody uses it. */
    public Optional<String> check(long snapshotId, DoubleConsumer progress) {
        var header = ImageHeader.read(store, image).requireSupported();
        StoredMaps.requireMap(header, snapshotId);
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
        var candidates = ObjectCandidates.unmapped(
                store, maps.header(), count * maps.header().layout().objectSize());
        var suspects = new ConcurrentLinkedQueue<Long>();
        Futures.await(Sweep.overSome(
                0,
                count,
                candidates::from,
                progress,
                object -> !isAbsent(states, object)
                        ? Futures.done()
                        : maps.exists(snapshotId, object).thenAccept(exists -> {
                            if (exists) {
                                suspects.add(object);
                            }
                        })));
        // A writer marks an object before it makes it, and removes it before it clears the mark.
        var known = states;
        for (long object : suspects) {
            known = isAbsent(known, object) ? maps.load(snapshotId).orElse(known) : known;
            if (isAbsent(known, object)
                    && Futures.await(maps.exists(snapshotId, object))
                    && isAbsent(maps.load(snapshotId).orElse(known), object)) {
                return Optional.of(object);
            }
        }
        return Optional.empty();
    }

    private static boolean isAbsent(ObjectStates states, long object) {
        return states.get(object) == ObjectState.ABSENT;
    }
}
