package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.data.ImageReader;
import io.spirula.rbd.image.internal.data.ParentImage;
import java.util.Optional;
import java.util.function.LongUnaryOperator;

/** An open image as of one reading of its header. Anyone may read through it; changes need a {@link WritableView}. */
public interface ImageView {
    ImageHeader header();

    /** The size of the head, or of the snapshot that is open. */
    long size();

    Optional<ParentImage> parent();

    ImageReader reader();

    /** A search for a {@code Sweep} over the whole image, which finds the objects that may exist now. */
    LongUnaryOperator existingObjects();
}
