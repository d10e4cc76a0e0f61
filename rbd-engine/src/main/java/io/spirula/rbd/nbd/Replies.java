package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.ByteBufUtil;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;

/**
 * Encodes replies. A structured one is always a single chunk.
 *
 * <pre>
 * simple:      0 magic   4 error            8 cookie  16 data
 * structured:  0 magic   4 flags   6 type   8 cookie  16 length  20 content
 * </pre>
 */
record Replies(ByteBufAllocator allocator, boolean structured) {
    private static final int SIMPLE_MAGIC = 0x67446698;
    private static final int CHUNK_MAGIC = 0x668e33ef;
    private static final int SIMPLE_BYTES = 16;
    private static final int CHUNK_BYTES = 20;
    private static final int LAST_CHUNK = 1;
    private static final int MAX_MESSAGE_CHARS = 1024;

    private static final int NONE = 0;
    private static final int DATA = 1;
    private static final int EXTENTS = 5;
    private static final int ERROR = 0x8001;

    ByteBuf done(Request request) {
        return structured && request.command() == Request.READ ? chunk(request, NONE, 0) : simple(request, 0, 0);
    }

    /** A read's reply up to its data, with room for the data. */
    ByteBuf beforeData(Request request) {
        return structured
                ? chunk(request, DATA, Long.BYTES + request.dataBytes()).writeLong(request.offset())
                : simple(request, 0, request.dataBytes());
    }

    ByteBuf extents(Request request, ByteBuf content) {
        return chunk(request, EXTENTS, content.readableBytes()).writeBytes(content);
    }

    ByteBuf failed(Request request, Throwable failure) {
        int error = errno(failure).number();
        if (!structured) {
            return simple(request, error, 0);
        }
        String text = failure instanceof StoreException ? String.valueOf(failure.getMessage()) : "internal error";
        String message = text.substring(0, Math.min(text.length(), MAX_MESSAGE_CHARS));
        int bytes = ByteBufUtil.utf8Bytes(message);
        ByteBuf reply = chunk(request, ERROR, Integer.BYTES + Short.BYTES + bytes);
        ByteBufUtil.reserveAndWriteUtf8(reply.writeInt(error).writeShort(bytes), message, bytes);
        return reply;
    }

    /** The protocol has only a few numbers, which are those of Linux. */
    private static Errno errno(Throwable failure) {
        return switch (failure instanceof StoreException known ? known.errno() : Errno.IO) {
            case READ_ONLY -> Errno.NOT_PERMITTED;
            case NO_SPACE, QUOTA -> Errno.NO_SPACE;
            case INVALID, OUT_OF_RANGE -> Errno.INVALID;
            default -> Errno.IO;
        };
    }

    private ByteBuf simple(Request request, int error, int room) {
        return allocator
                .directBuffer(SIMPLE_BYTES + room)
                .writeInt(SIMPLE_MAGIC)
                .writeInt(error)
                .writeLong(request.cookie());
    }

    private ByteBuf chunk(Request request, int type, int room) {
        return allocator
                .directBuffer(CHUNK_BYTES + room)
                .writeInt(CHUNK_MAGIC)
                .writeShort(LAST_CHUNK)
                .writeShort(type)
                .writeLong(request.cookie())
                .writeInt(room);
    }
}
