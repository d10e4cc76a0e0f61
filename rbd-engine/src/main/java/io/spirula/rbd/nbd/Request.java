package io.spirula.rbd.nbd;

import io.netty.buffer.ByteBuf;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Errno;

/**
 * A request's header. A write's data follows it.
 *
 * <pre>
 * 0 magic   4 flags   6 command   8 cookie   16 offset   24 length (u32)
 * </pre>
 */
record Request(int flags, int command, long cookie, long offset, long length) {
    static final int BYTES = 28;
    static final int MAX_DATA_BYTES = Image.MAX_IO_BYTES;

    static final int READ = 0;
    static final int WRITE = 1;
    static final int DISCONNECT = 2;
    static final int FLUSH = 3;
    static final int TRIM = 4;
    static final int WRITE_ZEROES = 6;
    static final int BLOCK_STATUS = 7;

    static final int FUA = 1;
    static final int NO_HOLE = 1 << 1;
    static final int DONT_FRAGMENT = 1 << 2;
    static final int ONE_EXTENT = 1 << 3;
    static final int FAST_ZERO = 1 << 4;

    private static final int MAGIC = 0x25609513;

    /** Fails on what leaves no way to find the next request. */
    static Request read(ByteBuf in) {
        if (in.readInt() != MAGIC) {
            throw Errno.MALFORMED.because("a request has the wrong magic number");
        }
        var request = new Request(
                in.readUnsignedShort(), in.readUnsignedShort(), in.readLong(), in.readLong(), in.readUnsignedInt());
        if (request.command == WRITE && request.length > MAX_DATA_BYTES) {
            throw Errno.TOO_BIG.because("a write is longer than " + MAX_DATA_BYTES + " bytes");
        }
        return request;
    }

    boolean has(int flag) {
        return (flags & flag) != 0;
    }

    boolean changes() {
        return command == WRITE || command == TRIM || command == WRITE_ZEROES;
    }

    /** The size of the buffer that it needs. */
    int dataBytes() {
        return (command == READ || command == WRITE) && length <= MAX_DATA_BYTES ? (int) length : 0;
    }
}
