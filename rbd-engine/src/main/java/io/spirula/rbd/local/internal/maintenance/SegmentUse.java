package io.spirula.rbd.local.internal.maintenance;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;

/**
 * How much of a segment is in use at the last checkpoint: three u64.
 *
 * @param bytes the file's size; 0 while the log may still append to it
 * @param references the exact count of page slots that refer to it
 * @param liveBlocks at most the count of distinct blocks that they refer to. Each lost reference lowers it, though the
 *     block may be shared, so sharing never hides garbage. The cleaner counts exactly before it copies anything.
 */
record SegmentUse(long bytes, long references, long liveBlocks) {
    static final SegmentUse NONE = new SegmentUse(0, 0, 0);

    /** What a record needs at most to point one slot of one page elsewhere. */
    static final int BYTES_PER_REFERENCE = 56;

    private static final int MAX_LOGGED_REFERRERS = 3;

    static SegmentUse decode(byte[] value) {
        var in = new ValueReader(value);
        return new SegmentUse(in.u64(), in.u64(), in.u64());
    }

    byte[] encode() {
        return new ValueWriter().u64(bytes).u64(references).u64(liveBlocks).toArray();
    }

    SegmentUse plus(SegmentUse change) {
        return new SegmentUse(
                Math.max(bytes, change.bytes), references + change.references, liveBlocks + change.liveBlocks);
    }

    SegmentUse withLiveBlocks(long count) {
        return new SegmentUse(bytes, references, count);
    }

    boolean isSealed() {
        return bytes > 0;
    }

    /**
     * Whether its blocks have so many referrers that a record of their moves would be a second kind of garbage. The
     * cleaner then leaves that record to the next checkpoint.
     */
    boolean isMuchShared() {
        return references > MAX_LOGGED_REFERRERS * liveBlocks;
    }

    /** What moving its live blocks would write to the log, at most. */
    long cost() {
        return liveBlocks * DataBlocks.BYTES
                + Math.min(references, MAX_LOGGED_REFERRERS * liveBlocks) * BYTES_PER_REFERENCE;
    }
}
