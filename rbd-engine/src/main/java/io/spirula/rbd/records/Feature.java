package io.spirula.rbd.records;

import java.util.ArrayList;
import java.util.Collection;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;

/** A bit of an image's {@code features}. A client must not touch an image with a bit that it does not implement. */
public enum Feature {
    LAYERING(0, true),
    STRIPING(1, true),
    EXCLUSIVE_LOCK(2, true),
    OBJECT_MAP(3, true),
    FAST_DIFF(4, true),
    DEEP_FLATTEN(5, true),
    JOURNALING(6, true),
    DATA_POOL(7, true),
    /** Set by the store while the image has any {@link OperationFeatures}. */
    OPERATIONS(8, true),
    MIGRATING(9, false),
    /** Set on a demoted image or a copy, in snapshot mirroring. */
    NON_PRIMARY(10, true),
    DIRTY_CACHE(11, false);

    /** These two are turned on and off together. */
    public static final Set<Feature> MAPS = Set.of(OBJECT_MAP, FAST_DIFF);

    /** The bits that an existing image may gain. */
    public static final long MAY_ENABLE =
            bits(List.of(EXCLUSIVE_LOCK, OBJECT_MAP, FAST_DIFF, JOURNALING, NON_PRIMARY, DIRTY_CACHE));

    public static final long MAY_DISABLE = MAY_ENABLE | DEEP_FLATTEN.bit();

    private final int position;
    private final boolean supported;

    Feature(int position, boolean supported) {
        this.position = position;
        this.supported = supported;
    }

    public long bit() {
        return 1L << position;
    }

    public boolean isSupported() {
        return supported;
    }

    public boolean isIn(long bits) {
        return (bits & bit()) != 0;
    }

    /** The name that {@code rbd} uses. */
    public String label() {
        return name().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    public static long bits(Collection<Feature> features) {
        return features.stream().mapToLong(Feature::bit).reduce(0, (a, b) -> a | b);
    }

    public static Set<Feature> in(long bits) {
        var features = EnumSet.allOf(Feature.class);
        features.removeIf(feature -> !feature.isIn(bits));
        return Collections.unmodifiableSet(features);
    }

    /** The names of the bits that Spirula does not implement. */
    public static List<String> unsupported(long bits) {
        var names = new ArrayList<String>();
        in(bits).stream().filter(feature -> !feature.supported).forEach(feature -> names.add(feature.label()));
        long unknown = bits & ~bits(List.of(values()));
        if (unknown != 0) {
            names.add("unknown bits 0x" + Long.toHexString(unknown));
        }
        return names;
    }
}
