package io.spirula.rbd.image.internal.map;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.format.internal.DataListing;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.store.ObjectStore;
import java.util.Arrays;
import java.util.BitSet;
import java.util.function.LongPredicate;
import java.util.function.LongUnaryOperator;

/** The objects of an image that may exist, according to a map or a listing. A scan skips the rest. */
public final class ObjectCandidates {
    public static final long NONE = Long.MAX_VALUE;

    /** Up to this many objects, asking for each is quicker than finding out whether to list the pool. */
    private static final long FEW = 4096;

    private final LongPredicate contains;
    private final LongUnaryOperator search;
    private long found = -1;

    private ObjectCandidates(LongPredicate contains, LongUnaryOperator search) {
        this.contains = contains;
        this.search = search;
    }

    public static ObjectCandidates in(ObjectStates map) {
        LongPredicate exists = object -> object < map.count() && map.get(object) != ObjectState.ABSENT;
        return new ObjectCandidates(exists, first -> {
            long next = map.nextPresent(first);
            return next < map.count() ? next : NONE;
        });
    }

    public static ObjectCandidates in(BitSet objects) {
        return new ObjectCandidates(object -> objects.get((int) object), first -> {
            int next = objects.nextSetBit((int) first);
            return next < 0 ? NONE : next;
        });
    }

    /** For an image without a map. Lists its pool if that has fewer objects than the scan would ask for. */
    public static ObjectCandidates unmapped(ObjectStore store, ImageHeader header, long scannedBytes) {
        long wanted = header.layout().objectCount(scannedBytes);
        if (wanted <= FEW
                || wanted <= store.space(header.dataNamespace().poolId()).objects()) {
            return new ObjectCandidates(_ -> true, first -> first);
        }
        return in(DataListing.objectsOf(store, header));
    }

    /** @param listed in rising order */
    static ObjectCandidates in(long[] listed) {
        return new ObjectCandidates(object -> Arrays.binarySearch(listed, object) >= 0, first -> {
            int index = Arrays.binarySearch(listed, first);
            return index >= 0 ? first : (~index < listed.length ? listed[~index] : NONE);
        });
    }

    /** The first candidate from this object on, or {@link #NONE}. */
    public long from(long object) {
        return search.applyAsLong(object);
    }

    public boolean contains(long object) {
        return contains.test(object);
    }

    /** The first offset at or after this one that may lie in a candidate. One thread calls it, with rising offsets. */
    public long next(Layout layout, long offset) {
        long first = layout.firstObjectOfSet(offset);
        if (found < first) {
            found = search.applyAsLong(first);
        }
        return found >= layout.objectCount(ImageHeader.MAX_SIZE)
                ? NONE
                : Math.max(offset, (found - found % layout.stripeCount()) * layout.objectSize());
    }
}
