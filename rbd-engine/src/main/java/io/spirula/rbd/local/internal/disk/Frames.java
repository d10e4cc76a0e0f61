package io.spirula.rbd.local.internal.disk;

import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import org.jspecify.annotations.Nullable;

/** Bytes in a file that are read whole or not at all: u32 length, u32 CRC32C, then the body. */
public final class Frames {
    public static final int HEADER_BYTES = 2 * Integer.BYTES;

    private Frames() {}

    public static MemorySegment of(byte[] body) {
        var frame = ByteBuffer.allocate(HEADER_BYTES + body.length);
        return MemorySegment.ofArray(frame.putInt(body.length)
                .putInt(DataBlocks.checksum(body))
                .put(body)
                .array());
    }

    /** Null unless a whole frame is there. */
    public static byte @Nullable [] bodyAt(Disk.File file, long offset) {
        var header = ByteBuffer.allocate(HEADER_BYTES);
        int bytes = file.read(offset, MemorySegment.ofArray(header.array())) ? header.getInt() : 0;
        if (bytes <= 0 || bytes > file.size() - offset) {
            return null;
        }
        byte[] body = new byte[bytes];
        boolean whole = file.read(offset + HEADER_BYTES, MemorySegment.ofArray(body));
        return whole && DataBlocks.checksum(body) == header.getInt() ? body : null;
    }
}
