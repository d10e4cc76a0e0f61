package io.spirula.rbd.image;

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

/** The objects of an image that are worth a look, so that a scan can skip the rest. */
final class Candidates {
    static final long NONE = Long.MAX_VALUE;

    /** Asking for this many objects one by one is quicker than finding out whether a listing would be. */
    private static final long FEW = 4096;

    private final LongPredicate contains;
    private final LongUnaryOperator search;
    private long found = -1;

    private Candidates(LongPredicate contains, LongUnaryOperator search) {
        this.contains = contains;
        this.search = search;
    }

    static Candidates in(ObjectStates map) {
        LongPredicate exists = object -> object < map.count() && map.get(object) != ObjectState.ABSENT;
        return new Candidates(exists, first -> {
            long next = map.nextPresent(first);
            return next < map.count() ? next : NONE;
        });
    }

    static Candidates in(BitSet objects) {
        return new Candidates(object -> objects.get((int) object), first -> {
            int next = objects.nextSetBit((int) first);
            return next < 0 ? NONE : next;
        });
    }

    /** For an image without a map. Lists its pool if that has fewer objects than the scan would ask for. */
    static Candidates unmapped(ObjectStore store, ImageHeader header, long scannedBytes) {
        long wanted = header.layout().objectCount(scannedBytes);
        if (wanted <= FEW
                || wanted <= store.space(header.dataNamespace().poolId()).objects()) {
            return new Candidates(_ -> true, first -> first);
        }
        return in(DataListing.objectsOf(store, header));
    }

    /** @param listed in rising order */
    static Candidates in(long[] listed) {
        return new Candidates(object -> Arrays.binarySearch(listed, object) >= 0, first -> {
            int index = Arrays.binarySearch(listed, first);
            return index >= 0 ? first : (~index < listed.length ? listed[~index] : NONE);
        });
    }

    /** The first candidate from this object on, or {@link #NONE}. */
    long from(long object) {
        return search.applyAsLong(object);
    }

    boolean contains(long object) {
        return contains.test(object);
    }

    /** The first offset, from one on, that may lie in a candidate. For one thread, with offsets that never fall. */
    long next(Layout layout, long offset) {
        long first = layout.firstObjectOfSet(offset);
        if (found < first) {
            found = search.applyAsLong(first);
        }
        return found >= layout.objectCount(ImageHeader.MAX_SIZE)
                ? NONE
                : Math.max(offset, (found - found % layout.stripeCount()) * layout.objectSize());
    }
}
