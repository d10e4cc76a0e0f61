package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;

/** Fills a buffer, and fails at the first block that is damaged. */
final class BlockRead implements Located {
    private final ObjectId object;
    private final long offset;
    private final MemorySegment into;
    private final long[] addresses;
    private final int[] checksums;

    BlockRead(ObjectId object, long offset, MemorySegment into, long[] addresses, int[] checksums) {
        this.object = object;
        this.offset = offset;
        this.into = into;
        this.addresses = addresses;
        this.checksums = checksums;
    }

    @Override
    public boolean run(Source source) {
        for (long done = 0; done < into.byteSize(); ) {
            int block = (int) ((offset % Blocks.BYTES + done) / Blocks.BYTES);
            long within = (offset + done) % Blocks.BYTES;
            long rest = into.byteSize() - done;
            long count = Math.min(rest, Blocks.BYTES - within);
            if (addresses[block] == Address.NONE) {
                into.asSlice(done, count).fill((byte) 0);
            } else if (count == Blocks.BYTES) {
                count = adjacent(block, rest / Blocks.BYTES) * Blocks.BYTES;
                if (!fetch(source, block, into.asSlice(done, count))) {
                    return false;
                }
            } else {
                MemorySegment whole = Blocks.allocate();
                if (!fetch(source, block, whole)) {
                    return false;
                }
                MemorySegment.copy(whole, within, into, done, count);
            }
            done += count;
        }
        return true;
    }

    /** How many blocks from this one on lie side by side in the log. */
    private long adjacent(int first, long limit) {
        int count = 1;
        while (count < limit && addresses[first + count] == addresses[first + count - 1] + Blocks.BYTES) {
            count++;
        }
        return count;
    }

    private boolean fetch(Source source, int first, MemorySegment blocks) {
        try {
            if (!source.read(addresses[first], blocks)) {
                return false;
            }
        } catch (StoreException e) {
            throw e.about(describe(first));
        }
        for (int i = 0; i < blocks.byteSize() / Blocks.BYTES; i++) {
            if (Blocks.checksum(blocks.asSlice((long) i * Blocks.BYTES, Blocks.BYTES)) != checksums[first + i]) {
                blocks.fill((byte) 0);
                throw Errno.IO.because(describe(first + i) + ": the block fails its checksum, at "
                        + Address.describe(addresses[first + i]));
            }
        }
        return true;
    }

    private String describe(int block) {
        return "object " + object + " at offset " + (offset / Blocks.BYTES + block) * Blocks.BYTES;
    }
}
