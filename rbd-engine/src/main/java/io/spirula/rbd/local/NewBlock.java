package io.spirula.rbd.local;

import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.util.List;

/** A block on its way to the log. */
record NewBlock(MemorySegment data, int checksum) {
    static NewBlock of(MemorySegment data) {
        return new NewBlock(data, Blocks.checksum(data));
    }

    /** One checksum for all of a record's blocks. */
    static int checksumOf(List<NewBlock> blocks) {
        var checksums = ByteBuffer.allocate(blocks.size() * Integer.BYTES);
        blocks.forEach(block -> checksums.putInt(block.checksum));
        return Blocks.checksum(checksums.array());
    }
}
