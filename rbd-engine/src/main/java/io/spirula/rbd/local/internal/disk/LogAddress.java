package io.spirula.rbd.local.internal.disk;

/** A place in the log, as one number that sorts in log order: a segment's number, then 28 bits of byte offset. */
public final class LogAddress {
    /** No block is here: segments count from 1. */
    public static final long NONE = 0;

    /** A transaction's new blocks have addresses from here up until it is appended to the log. */
    public static final long PENDING = Long.MIN_VALUE;

    private static final int OFFSET_BITS = 28;
    public static final long MAX_OFFSET = (1L << OFFSET_BITS) - 1;

    private LogAddress() {}

    public static long startOf(long segment) {
        return segment << OFFSET_BITS;
    }

    public static long segment(long address) {
        return address >>> OFFSET_BITS;
    }

    public static long offset(long address) {
        return address & MAX_OFFSET;
    }

    public static boolean isPending(long address) {
        return address < 0;
    }

    /** A small number that no other block of the same segment has. */
    public static int slot(long address) {
        return (int) (offset(address) / DataBlocks.BYTES);
    }

    public static String describe(long address) {
        return "byte " + offset(address) + " of " + Segments.name(segment(address));
    }
}
