package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.header.BlockRuns;
import io.spirula.rbd.journal.Event;
import java.util.List;

/** Sorts the blocks of a buffer into runs of zeros and of data. */
public final class Blocks {
    public static final int MIN_BYTES = BlockRuns.MIN_BYTES;

    private Blocks() {}

    /** The writes and discards that put the bytes at an offset, whatever is there. */
    public static List<Event.Io> sparse(long offset, byte[] data, int blockBytes) {
        return BlockRuns.sparse(offset, data, blockBytes);
    }

    /** The writes and discards that turn one content into another. */
    public static List<Event.Io> differences(long offset, byte[] found, byte[] wanted) {
        return BlockRuns.differences(offset, found, wanted);
    }
}
