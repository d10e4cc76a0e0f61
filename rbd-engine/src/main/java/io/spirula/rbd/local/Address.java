package io.spirula.rbd.local;

/** A place in the log, as one number that sorts in log order: a segment's number, then 28 bits of byte offset. */
final class Address {
    /** No block is here: segments count from 1. */
    static final long NONE = 0;

    /** Until a transaction has its place in the log, the addresses of its new blocks count up from here. */
    static final long PENDING = Long.MIN_VALUE;

    private static final int OFFSET_BITS = 28;
    static final long MAX_OFFSET = (1L << OFFSET_BITS) - 1;

    private Address() {}

    static long startOf(long segment) {
        return segment << OFFSET_BITS;
    }

    static long segment(long address) {
        return address >>> OFFSET_BITS;
    }

    static long offset(long address) {
        return address & MAX_OFFSET;
    }

    static boolean isPending(long address) {
        return address < 0;
    }

    /** A small number that no other block of the same segment has. */
    static int slot(long address) {
        return (int) (offset(address) / Blocks.BYTES);
    }

    static String describe(long address) {
        return "byte " + offset(address) + " of " + Segments.name(segment(address));
    }
}
