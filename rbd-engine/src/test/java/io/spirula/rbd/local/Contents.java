package io.spirula.rbd.local;

import java.util.Arrays;

/** An object's bytes in a {@link Model}. It never changes, and shares its blocks with those that it was made from. */
final class Contents {
    static final Contents EMPTY = new Contents(new byte[0][], 0);

    private static final byte[] ZEROS = new byte[Blocks.BYTES];

    private final byte[][] blocks;
    final int size;

    private Contents(byte[][] blocks, int size) {
        this.blocks = blocks;
        this.size = size;
    }

    Contents resized(int newSize) {
        Contents cleared = newSize < size ? with(newSize, new byte[Math.min(size - newSize, Blocks.BYTES)]) : this;
        byte[][] kept = Arrays.copyOf(cleared.blocks, Blocks.covering(newSize));
        Arrays.fill(kept, Math.min(blocks.length, kept.length), kept.length, ZEROS);
        return new Contents(kept, newSize);
    }

    Contents with(int offset, byte[] part) {
        Contents result = resized(Math.max(size, offset + part.length));
        for (int done = 0; done < part.length; ) {
            int number = (offset + done) / Blocks.BYTES;
            int within = (offset + done) % Blocks.BYTES;
            int count = Math.min(part.length - done, Blocks.BYTES - within);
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
        if (offset % Blocks.BYTES == 0) {
            return new Contents(Arrays.copyOfRange(blocks, offset / Blocks.BYTES, blocks.length), size - offset);
        }
        byte[] all = new byte[blocks.length * Blocks.BYTES];
        for (int number = 0; number < blocks.length; number++) {
            System.arraycopy(blocks[number], 0, all, number * Blocks.BYTES, Blocks.BYTES);
        }
        return EMPTY.with(0, Arrays.copyOfRange(all, offset, size));
    }

    boolean equalsStartOf(byte[] bytes, int length) {
        boolean same = length == size;
        for (int at = 0; same && at < size; at += Blocks.BYTES) {
            int count = Math.min(Blocks.BYTES, size - at);
            same = Arrays.equals(blocks[at / Blocks.BYTES], 0, count, bytes, at, at + count);
        }
        return same;
    }
}
