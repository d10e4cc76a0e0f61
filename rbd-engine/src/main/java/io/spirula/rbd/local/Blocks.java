package io.spirula.rbd.local;

import java.lang.foreign.MemorySegment;
import java.util.zip.CRC32C;

/** The unit of data: each block has its own address and checksum. */
final class Blocks {
    static final int BYTES = 4096;

    private static final MemorySegment ZEROS = MemorySegment.ofArray(new byte[BYTES]);

    private Blocks() {}

    static MemorySegment allocate() {
        return MemorySegment.ofArray(new byte[BYTES]);
    }

    /** The count of blocks that hold this many bytes. */
    static int covering(long bytes) {
        return (int) Math.ceilDiv(bytes, BYTES);
    }

    static boolean isZero(MemorySegment part) {
        return part.mismatch(ZEROS.asSlice(0, part.byteSize())) < 0;
    }

    static int checksum(MemorySegment data) {
        var crc = new CRC32C();
        crc.update(data.asByteBuffer());
        return (int) crc.getValue();
    }

    static int checksum(byte[] data) {
        return checksum(MemorySegment.ofArray(data));
    }
}
