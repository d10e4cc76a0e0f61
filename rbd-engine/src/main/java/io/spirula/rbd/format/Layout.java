package io.spirula.rbd.format;

import io.spirula.rbd.store.Errno;
import java.util.ArrayList;
import java.util.List;

/**
 * How an image's bytes lie in its objects. Stripe units go round {@code stripeCount} objects until those are full, and
 * then round the next set.
 *
 * <pre>
 * unit:   0 1 2 3 4 5 6 7 8 9    with two objects in a set and four units in an object
 * object: 0 1 0 1 0 1 0 1 2 3
 * </pre>
 */
public record Layout(int order, long stripeUnit, long stripeCount) {
    public static final int MIN_ORDER = 12;
    public static final int MAX_ORDER = 25;
    public static final long MAX_STRIPE_COUNT = 1 << 20;

    /** A range of one object. */
    public record Extent(long object, long offset, long length) {}

    /** Bytes that are adjacent both in the image and in an object. */
    public record Run(long imageOffset, long objectOffset, int length) {}

    public Layout {
        if (order < MIN_ORDER || order > MAX_ORDER) {
            throw Errno.INVALID.because("the object size must be from 4 KiB to 32 MiB, but its order is " + order);
        }
        if (stripeUnit <= 0 || (1L << order) % stripeUnit != 0) {
            throw Errno.INVALID.because(
                    "the stripe unit " + stripeUnit + " must divide the object size " + (1L << order));
        }
        if (stripeCount <= 0 || stripeCount > MAX_STRIPE_COUNT) {
            throw Errno.INVALID.because("the stripe count " + stripeCount + " must be from 1 to " + MAX_STRIPE_COUNT);
        }
    }

    public long objectSize() {
        return 1L << order;
    }

    public boolean isDefault() {
        return stripeUnit == objectSize() && stripeCount == 1;
    }

    /** The most bytes in a {@link Run}. */
    public long runLength() {
        return stripeCount == 1 ? objectSize() : stripeUnit;
    }

    public long objectCount(long imageSize) {
        long inLastSet = Math.min(stripeCount, Math.ceilDiv(imageSize % setBytes(), runLength()));
        return firstObjectOfSet(imageSize) + inLastSet;
    }

    /** No object before this one holds a byte at or after the offset. */
    public long firstObjectOfSet(long imageOffset) {
        return imageOffset / setBytes() * stripeCount;
    }

    /** How many of an object's bytes lie before an offset in the image. */
    public long bytesBefore(long object, long imageOffset) {
        long inSet = Math.clamp(imageOffset - object / stripeCount * setBytes(), 0, setBytes());
        long stripe = runLength() * stripeCount;
        long inStripe = Math.clamp(inSet % stripe - object % stripeCount * runLength(), 0, runLength());
        return inSet / stripe * runLength() + inStripe;
    }

    /** The part of an object that a range of the image covers, which is always in one piece. It may be empty. */
    public Extent extent(long object, long imageOffset, long length) {
        long start = bytesBefore(object, imageOffset);
        return new Extent(object, start, bytesBefore(object, imageOffset + length) - start);
    }

    /** One extent for each object that a range touches. */
    public List<Extent> extents(long imageOffset, long length) {
        var extents = new ArrayList<Extent>(2);
        long end = imageOffset + length;
        for (long start = imageOffset; start < end; start = (start / setBytes() + 1) * setBytes()) {
            long firstUnit = start / runLength();
            long lastUnit = (Math.min(end, (start / setBytes() + 1) * setBytes()) - 1) / runLength();
            for (long unit = firstUnit; unit <= lastUnit && unit < firstUnit + stripeCount; unit++) {
                extents.add(extent(firstObjectOfSet(start) + unit % stripeCount, imageOffset, length));
            }
        }
        return extents;
    }

    /** Where in the image an extent's bytes are. */
    public List<Run> runs(Extent extent) {
        var runs = new ArrayList<Run>(1);
        long base = extent.object() / stripeCount * setBytes() + extent.object() % stripeCount * runLength();
        long end = extent.offset() + extent.length();
        for (long offset = extent.offset();
                offset < end;
                offset += runs.getLast().length()) {
            long inUnit = offset % runLength();
            int length = (int) Math.min(runLength() - inUnit, end - offset);
            runs.add(new Run(base + (offset - inUnit) * stripeCount + inUnit, offset, length));
        }
        return runs;
    }

    private long setBytes() {
        return objectSize() * stripeCount;
    }
}
