package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.spirula.rbd.image.Extents;

/** The content of a block status reply: the context's id, and then a length and a state for each run of bytes. */
final class BlockStatus {
    static final int CONTEXT_ID = 1;

    /** A reply may stop early, and the client then asks about the rest. */
    private static final int MAX_EXTENTS = 4096;

    private static final int DATA = 0;
    private static final int HOLE_OF_ZEROS = 3;
    private static final int RUN_BYTES = 8;

    private final ByteBuf content = Unpooled.buffer().writeInt(CONTEXT_ID);
    private final boolean onlyOne;
    private long position;
    private int lastState = -1;

    private BlockStatus(Request request) {
        onlyOne = request.has(Request.ONE_EXTENT);
        position = request.offset();
    }

    /** Blocks. */
    static ByteBuf of(Extents allocation, Request request) {
        var status = new BlockStatus(request);
        var extents =
                allocation.within(request.offset(), request.length()).stream().iterator();
        for (int seen = 0; seen < MAX_EXTENTS; seen++) {
            if (!extents.hasNext()) {
                status.extendTo(request.offset() + request.length(), HOLE_OF_ZEROS);
                break;
            }
            var extent = extents.next();
            if (!status.extendTo(extent.offset(), HOLE_OF_ZEROS) || !status.extendTo(extent.end(), DATA)) {
                break;
            }
        }
        return status.content;
    }

    /** False if that would take a run more than the client wants. */
    private boolean extendTo(long end, int state) {
        int length = (int) (end - position); // unsigned, and no longer than the request
        if (length == 0) {
            return true;
        }
        if (state == lastState) {
            int last = content.writerIndex() - RUN_BYTES;
            content.setInt(last, content.getInt(last) + length);
        } else if (onlyOne && lastState >= 0) {
            return false;
        } else {
            content.writeInt(length).writeInt(state);
        }
        lastState = state;
        position = end;
        return true;
    }
}
