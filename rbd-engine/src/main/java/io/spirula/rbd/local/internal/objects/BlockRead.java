package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;

/** Fills a buffer, and fails at the first block that is damaged. */
final class BlockRead implements PendingRead {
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
            int block = (int) ((offset % DataBlocks.BYTES + done) / DataBlocks.BYTES);
            long within = (offset + done) % DataBlocks.BYTES;
            long rest = into.byteSize() - done;
            long count = Math.min(rest, DataBlocks.BYTES - within);
            if (addresses[block] == LogAddress.NONE) {
                into.asSlice(done, count).fill((byte) 0);
            } else if (count == DataBlocks.BYTES) {
                count = adjacent(block, rest / DataBlocks.BYTES) * DataBlocks.BYTES;
                if (!fetch(source, block, into.asSlice(done, count))) {
                    return false;
                }
            } else {
                MemorySegment whole = DataBlocks.allocate();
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
        while (count < limit && addresses[first + count] == addresses[first + count - 1] + DataBlocks.BYTES) {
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
        for (int i = 0; i < blocks.byteSize() / DataBlocks.BYTES; i++) {
            if (DataBlocks.checksum(blocks.asSlice((long) i * DataBlocks.BYTES, DataBlocks.BYTES))
                    != checksums[first + i]) {
                blocks.fill((byte) 0);
                throw Errno.IO.because(describe(first + i) + ": the block fails its checksum, at "
                        + LogAddress.describe(addresses[first + i]));
            }
        }
        return true;
    }

    private String describe(int block) {
        return "object " + object + " at offset " + (offset / DataBlocks.BYTES + block) * DataBlocks.BYTES;
    }
}
