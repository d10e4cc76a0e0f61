package io.spirula.rbd.local;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import java.util.Arrays;

/** An object's bytes in a {@link Model}. It never changes, and shares its blocks with those that it was made from. */
final class Contents {
    static final Contents EMPTY = new Contents(new byte[0][], 0);

    private static final byte[] ZEROS = new byte[DataBlocks.BYTES];

    private final byte[][] blocks;
    final int size;

    private Contents(byte[][] blocks, int size) {
        this.blocks = blocks;
        this.size = size;
    }

    Contents resized(int newSize) {
        Contents cleared = newSize < size ? with(newSize, new byte[Math.min(size - newSize, DataBlocks.BYTES)]) : this;
        byte[][] kept = Arrays.copyOf(cleared.blocks, DataBlocks.covering(newSize));
        Arrays.fill(kept, Math.min(blocks.length, kept.length), kept.length, ZEROS);
        return new Contents(kept, newSize);
    }

    Contents with(int offset, byte[] part) {
        Contents result = resized(Math.max(size, offset + part.length));
        for (int done = 0; done < part.length; ) {
            int number = (offset + done) / DataBlocks.BYTES;
            int within = (offset + done) % DataBlocks.BYTES;
            int count = Math.min(part.length - done, DataBlocks.BYTES - within);
            result.blocks[number] = result.blocks[number].clone();
            System.arraycopy(part, done, result.blocks[number], within, count);
            done += count;
        }
        return result;
    }

    /** All from an offset on. */
    Contents from(int offset) {
        if (offset >= size) {
            return EMPTY;
        }
        if (offset % DataBlocks.BYTES == 0) {
            return new Contents(Arrays.copyOfRange(blocks, offset / DataBlocks.BYTES, blocks.length), size - offset);
        }
        byte[] all = new byte[blocks.length * DataBlocks.BYTES];
        for (int number = 0; number < blocks.length; number++) {
            System.arraycopy(blocks[number], 0, all, number * DataBlocks.BYTES, DataBlocks.BYTES);
        }
        return EMPTY.with(0, Arrays.copyOfRange(all, offset, size));
    }

    boolean equalsStartOf(byte[] bytes, int length) {
        boolean same = length == size;
        for (int at = 0; same && at < size; at += DataBlocks.BYTES) {
            int count = Math.min(DataBlocks.BYTES, size - at);
            same = Arrays.equals(blocks[at / DataBlocks.BYTES], 0, count, bytes, at, at + count);
        }
        return same;
    }
}
