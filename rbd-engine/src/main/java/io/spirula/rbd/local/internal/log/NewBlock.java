package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.List;

/** A block on its way to the log. */
public record NewBlock(MemorySegment data, int checksum) {
    public static NewBlock of(MemorySegment data) {
        return new NewBlock(data, DataBlocks.checksum(data));
    }

    /** One checksum for all of a record's blocks. */
    static int checksumOf(List<NewBlock> blocks) {
        var checksums = ByteBuffer.allocate(blocks.size() * Integer.BYTES);
        blocks.forEach(block -> checksums.putInt(block.checksum));
        return DataBlocks.checksum(checksums.array());
    }
}
