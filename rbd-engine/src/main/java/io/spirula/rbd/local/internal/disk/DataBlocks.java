package io.spirula.rbd.local.internal.disk;

import java.lang.foreign.MemorySegment;
import java.util.zip.CRC32C;

/** The unit of data: each block has its own address and checksum. */
public final class DataBlocks {
    public static final int BYTES = 4096;

    private static final MemorySegment ZEROS = MemorySegment.ofArray(new byte[BYTES]);

    private DataBlocks() {}

    public static MemorySegment allocate() {
        return MemorySegment.ofArray(new byte[BYTES]);
    }

    /** The count of blocks that hold this many bytes. */
    public static int covering(long bytes) {
        return (int) Math.ceilDiv(bytes, BYTES);
    }

    public static boolean isZero(MemorySegment part) {
        return part.mismatch(ZEROS.asSlice(0, part.byteSize())) < 0;
    }

    public static int checksum(MemorySegment data) {
        var crc = new CRC32C();
        crc.update(data.asByteBuffer());
        return (int) crc.getValue();
    }

    public static int checksum(byte[] data) {
        return checksum(MemorySegment.ofArray(data));
    }
}
