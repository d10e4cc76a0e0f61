package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.BitSet;
import java.util.Optional;
import java.util.stream.LongStream;

/** Finds, from fast-diff maps, the chunks of an image in which two of its states may differ. */
public record ChangedChunks(ObjectStore store, ImageHeader header) {
    public static final int CHUNK_BYTES = 1 << 20;

    /** Stands for the image before its first write. */
    public static final long NOTHING = Query.Changes.NOTHING;

    /** The states are snapshot ids, {@link #NOTHING} or the head, in either order. Without maps, all chunks may differ. */
    public BitSet between(long one, long other) {
        boolean ascending = Long.compareUnsigned(one, other) <= 0;
        long from = ascending ? one : other;
        long to = ascending ? other : one;
        var chunks = new BitSet();
        if (from == to) {
            return chunks;
        }
        var objects = objectsBetween(from, to, HeaderSource.live(store));
        if (objects.isEmpty()) {
            mark(chunks, 0, Math.max(size(from), size(to)));
            return chunks;
        }
        var layout = header.layout();
        long setBytes = layout.objectSize() * layout.stripeCount();
        objects.get().stream()
                .mapToLong(object -> object / layout.stripeCount() * setBytes)
                .forEach(start -> mark(chunks, start, start + setBytes));
        // A flatten marks nothing, and needs no mark. A shrink hides inherited bytes, and marks nothing either.
        mark(chunks, from == NOTHING ? 0 : overlap(to), Math.max(overlap(from), overlap(to)));
        return chunks;
    }

    /** The image's own objects that may have changed from one state to a later one. Empty if the maps cannot tell. */
    Optional<BitSet> objectsBetween(long from, long to, HeaderSource headers) {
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

    /** False if a snapshot was removed, or the parent dropped, while the maps were read: each moves marks. */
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

    private static void mark(BitSet chunks, long start, long end) {
        if (start < end) {
            chunks.set(Math.toIntExact(start / CHUNK_BYTES), Math.toIntExact(Math.ceilDiv(end, CHUNK_BYTES)));
        }
    }

    private long size(long state) {
        return state == NOTHING ? 0 : header.snapshot(state).map(Snapshot::size).orElse(header.size());
    }

    private long flags(long state) {
        return header.snapshot(state).map(Snapshot::flags).orElse(header.flags());
    }

    private long overlap(long state) {
        var link = header.snapshot(state).map(header::parentOf).orElse(header.parent());
        return state == NOTHING ? 0 : link.map(ParentLink::overlap).orElse(0L);
    }
}
