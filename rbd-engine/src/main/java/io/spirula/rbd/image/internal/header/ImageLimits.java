package io.spirula.rbd.image.internal.header;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.store.Errno;
import java.util.Map;

/** Bounds on what users may ask for. */
public final class ImageLimits {
    static final int MAX_NAME_BYTES = 255;
    static final int MAX_METADATA_VALUE_BYTES = 64 << 10;

    static final int MAX_METADATA_KEYS = 4096;
    public static final int MAX_METADATA_BYTES = 4 << 20;

    /** A group snapshot opens all the members at once. */
    public static final int MAX_GROUP_MEMBERS = 256;

    /** Fewer than one omap page, so that a header is read atomically. */
    public static final int MAX_SNAPSHOTS = 1000;

    /** How many objects a write of 1 MiB may touch. Each is a request of its own. */
    private static final int MAX_OBJECTS_IN_A_MIB = 2048;

    private ImageLimits() {}

    /** A / or an @ would make {@code pool/image@snapshot} ambiguous. */
    public static void checkName(String kind, String name) {
        if (!fits(name) || name.chars().anyMatch(c -> c == '/' || c == '@' || Character.isISOControl(c))) {
            throw Errno.INVALID.because(
                    "the name of " + kind + " has 1 to " + MAX_NAME_BYTES + " bytes, and no /, @ or control character");
        }
    }

    public static void checkSize(long size, Layout layout, boolean hasObjectMap) {
        if (size < 0 || size > ImageHeader.MAX_SIZE) {
            throw Errno.INVALID.because("an image's size must be from 0 to 1 EiB, not " + size);
        }
        if (hasObjectMap && layout.objectCount(size) > ObjectStates.MAX_COUNT) {
            throw Errno.TOO_BIG.because(size + " bytes need more than the " + ObjectStates.MAX_COUNT
                    + " objects that an object map holds; use larger objects");
        }
    }

    /**
     * Checks only a layout that a user chooses. An existing image with such a layout must still be copied and mirrored.
     */
    public static void checkStriping(long unit, long count) {
        if (unit > 0 && Math.min(count, (1 << 20) / unit) > MAX_OBJECTS_IN_A_MIB) {
            throw Errno.INVALID.because("a stripe unit of " + unit + " bytes and a stripe count of " + count
                    + " would spread a write of 1 MiB over more than " + MAX_OBJECTS_IN_A_MIB
                    + " objects; use a larger unit or a smaller count");
        }
    }

    public static void checkSparseSize(long bytes, long most) {
        if (bytes < BlockRuns.MIN_BYTES || bytes > most || Long.bitCount(bytes) != 1) {
            throw Errno.INVALID.because(
                    "the sparse size must be a power of two from 4 KiB to " + most + " bytes, not " + bytes);
        }
    }

    public static void checkMetadata(String key, String value) {
        if (!fits(key) || key.indexOf('\0') >= 0 || value.getBytes(UTF_8).length > MAX_METADATA_VALUE_BYTES) {
            throw Errno.INVALID.because("a metadata key has 1 to " + MAX_NAME_BYTES
                    + " bytes and no NUL, and its value at most " + MAX_METADATA_VALUE_BYTES);
        }
    }

    /** A clone, a copy and a mirror snapshot each read all of an image's metadata at once. */
    public static void checkAllMetadata(Map<String, String> entries) {
        long bytes = entries.entrySet().stream()
                .mapToLong(entry -> (entry.getKey() + entry.getValue()).getBytes(UTF_8).length)
                .sum();
        if (entries.size() > MAX_METADATA_KEYS || bytes > MAX_METADATA_BYTES) {
            throw Errno.TOO_BIG.because("an image's metadata has at most " + MAX_METADATA_KEYS + " keys and "
                    + MAX_METADATA_BYTES + " bytes; remove some first");
        }
    }

    private static boolean fits(String name) {
        return !name.isEmpty() && name.getBytes(UTF_8).length <= MAX_NAME_BYTES;
    }

    public static void checkFeatures(long bits) {
        var unsupported = Feature.unsupported(bits);
        if (!unsupported.isEmpty()) {
            throw Errno.UNSUPPORTED.because("Spirula does not support the features: " + String.join(", ", unsupported));
        }
        requirePair(bits, Feature.JOURNALING, Feature.EXCLUSIVE_LOCK);
        requirePair(bits, Feature.FAST_DIFF, Feature.OBJECT_MAP);
        requirePair(bits, Feature.OBJECT_MAP, Feature.EXCLUSIVE_LOCK);
    }

    private static void requirePair(long bits, Feature feature, Feature needed) {
        if (feature.isIn(bits) && !needed.isIn(bits)) {
            throw Errno.INVALID.because("the feature " + feature.label() + " needs " + needed.label());
        }
    }
}
