package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.LongUnaryOperator;

/** Finds the objects of a clone for which its ancestors may have data, as a search for a {@link Sweep}. */
record InheritedObjects(Layout layout, long overlap, Allocation ancestors) implements LongUnaryOperator {

    /** Blocks while it reads the ancestors' maps. */
    static LongUnaryOperator of(ObjectStore store, ImageHeader clone) {
        return clone.parent()
                .<LongUnaryOperator>map(link -> new InheritedObjects(
                        clone.layout(),
                        link.overlap(),
                        ExtentScan.retrying(() -> Allocation.ofParent(store, link), () -> {})))
                .orElse(_ -> Candidates.NONE);
    }

    @Override
    public long applyAsLong(long object) {
        long setStart = (object - object % layout.stripeCount()) * layout.objectSize();
        long offset = ancestors.next(setStart);
        return offset < overlap ? Math.max(object, layout.firstObjectOfSet(offset)) : Candidates.NONE;
    }
}
