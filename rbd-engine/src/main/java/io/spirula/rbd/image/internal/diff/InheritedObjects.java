package io.spirula.rbd.image.internal.diff;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.map.ObjectCandidates;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.LongUnaryOperator;

/** A search for a {@code Sweep}: it gives the next object of a clone for which an ancestor may have data. */
public record InheritedObjects(Layout layout, long overlap, Allocation ancestors) implements LongUnaryOperator {

    /** Blocks while it reads the ancestors' maps. */
    public static LongUnaryOperator of(ObjectStore store, ImageHeader clone) {
        return clone.parent()
                .<LongUnaryOperator>map(link -> new InheritedObjects(
                        clone.layout(),
                        link.overlap(),
                        Ancestors.retryIfDeleted(() -> Allocation.ofParent(store, link), () -> {})))
                .orElse(_ -> ObjectCandidates.NONE);
    }

    @Override
    public long applyAsLong(long object) {
        long setStart = (object - object % layout.stripeCount()) * layout.objectSize();
        long offset = ancestors.next(setStart);
        return offset < overlap ? Math.max(object, layout.firstObjectOfSet(offset)) : ObjectCandidates.NONE;
    }
}
