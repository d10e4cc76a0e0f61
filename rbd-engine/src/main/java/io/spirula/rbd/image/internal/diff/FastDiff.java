package io.spirula.rbd.image.internal.diff;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.BitSet;
import java.util.Optional;
import java.util.stream.LongStream;

/** Finds changed objects from the object maps alone, as RBD's feature fast-diff allows. */
public record FastDiff(ObjectStore store, ImageHeader header) {
    private static final long NOTHING = Query.Changes.NOTHING;

    /** The image's own objects that may have changed from one state to a later one. Empty if the maps cannot tell. */
    public Optional<BitSet> objectsBetween(long from, long to, HeaderSource headers) {
        var objects = new BitSet();
        var maps = new StoredMaps(store, header);
        var before = from == NOTHING ? Optional.of(new ObjectStates(0)) : maps.load(from);
        // Since nothing, all that exists is new, and the states in between do not matter.
        var steps = LongStream.concat(
                header.snapshots().stream()
                        .mapToLong(Snapshot::id)
                        .filter(id -> from != NOTHING && id > from && Long.compareUnsigned(id, to) < 0),
                LongStream.of(to));
        for (long step : steps.toArray()) {
            var after = maps.load(step);
            boolean fastDiff = header.has(Feature.FAST_DIFF) && (flags(step) & ImageHeader.FAST_DIFF_INVALID) == 0;
            if (before.isEmpty() || after.isEmpty() || (!fastDiff && from != NOTHING)) {
                return Optional.empty();
            }
            markObjects(objects, before.get(), after.get());
            before = after;
        }
        return isUnchanged(from, to, headers.read(header.image())) ? Optional.of(objects) : Optional.empty();
    }

    /** False if a snapshot was removed or the image was flattened while the maps were read. Either changes the maps. */
    private boolean isUnchanged(long from, long to, ImageHeader now) {
        return now.parentRecord().equals(header.parentRecord())
                && header.snapshots().stream()
                        .filter(snapshot -> snapshot.id() > from && Long.compareUnsigned(snapshot.id(), to) <= 0)
                        .allMatch(snapshot -> now.snapshot(snapshot.id()).isPresent());
    }

    /** An object is unchanged if neither state has it, or if both do and the later one calls it clean. */
    private static void markObjects(BitSet objects, ObjectStates before, ObjectStates after) {
        for (long object = before.nextPresent(0); object < before.count(); object = before.nextPresent(object + 1)) {
            if (object >= after.count() || after.get(object) == ObjectState.ABSENT) {
                objects.set((int) object);
            }
        }
        for (long object = after.nextPresent(0); object < after.count(); object = after.nextPresent(object + 1)) {
            if (after.get(object) != ObjectState.CLEAN
                    || object >= before.count()
                    || before.get(object) == ObjectState.ABSENT) {
                objects.set((int) object);
            }
        }
    }

    private long flags(long state) {
        return header.snapshot(state).map(Snapshot::flags).orElse(header.flags());
    }
}
