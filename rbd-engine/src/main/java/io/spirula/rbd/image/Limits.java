package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.header.ImageLimits;

/** Bounds on what users may ask for. Each check fails with INVALID. */
public final class Limits {
    public static final int MAX_METADATA_BYTES = ImageLimits.MAX_METADATA_BYTES;
    public static final int MAX_SNAPSHOTS = ImageLimits.MAX_SNAPSHOTS;

    private Limits() {}

    /** Checks a name. The kind goes into the message, as in "the name of an image". */
    public static void checkName(String kind, String name) {
        ImageLimits.checkName(kind, name);
    }

    public static void checkStriping(long unit, long count) {
        ImageLimits.checkStriping(unit, count);
    }

    public static void checkSparseSize(long bytes, long most) {
        ImageLimits.checkSparseSize(bytes, most);
    }
}
