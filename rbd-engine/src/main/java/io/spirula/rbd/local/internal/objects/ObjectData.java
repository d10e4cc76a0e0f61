package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.log.NewBlock;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;

/** The data of one version, within a transaction. Past the version's size, its last block holds only zeros. */
record ObjectData(Transaction transaction, ObjectId object, Version version) {
    /** How many bytes a read of this range gives. */
    int available(long offset, long length) {
        return (int) Math.clamp(version.size - offset, 0, length);
    }

    /** Looks up the blocks that fill the buffer. */
    BlockRead locate(long offset, MemorySegment into) {
        int first = (int) (offset / DataBlocks.BYTES);
        int count = DataBlocks.covering(offset + into.byteSize()) - first;
        long[] addresses = new long[count];
        int[] checksums = new int[count];
        Page page = null;
        for (int i = 0; i < count; i++) {
            int slot = (first + i) % Page.SLOTS;
            page = page == null || slot == 0 ? pageOf(first + i) : page;
            addresses[i] = page.address(slot);
            checksums[i] = page.checksum(slot);
        }
        return new BlockRead(object, offset, into, addresses, checksums);
    }

    /** Reads a range at once, cut short at the end. */
    byte[] read(long offset, int length) {
        byte[] bytes = new byte[available(offset, length)];
        if (bytes.length > 0) {
            locate(offset, MemorySegment.ofArray(bytes)).run(transaction::read);
        }
        return bytes;
    }

    void write(long offset, MemorySegment data) {
        Page page = null;
        for (long done = 0; done < data.byteSize(); ) {
            long count = withinBlock(offset + done, data.byteSize() - done);
            int block = (int) ((offset + done) / DataBlocks.BYTES);
            page = page == null || block % Page.SLOTS == 0 ? pageOf(block) : page;
            if (count == DataBlocks.BYTES) {
                store(page, block % Page.SLOTS, data.asSlice(done, count));
            } else {
                merge(offset + done, data.asSlice(done, count));
            }
            done += count;
        }
        version.size = Math.max(version.size, offset + data.byteSize());
    }

    /** Leaves the size as it is. */
    void zero(long offset, long length) {
        boolean toEnd = offset + length >= version.size;
        long end = toEnd ? (long) DataBlocks.covering(version.size) * DataBlocks.BYTES : offset + length;
        for (long at = offset; at < end; ) {
            long count = withinBlock(at, end - at);
            int block = (int) (at / DataBlocks.BYTES);
            if (count == DataBlocks.BYTES) {
                pageOf(block).set(block % Page.SLOTS, LogAddress.NONE, 0);
            } else if (at < version.size) {
                merge(at, DataBlocks.allocate().asSlice(0, count));
            }
            at += count;
        }
    }

    void truncate(long size) {
        if (size < version.size) {
            zero(size, version.size - size);
        }
        version.size = size;
    }

    /** Fills an empty range from another version. Whole blocks are shared, and only parts of blocks are copied. */
    void inherit(ObjectData source, long sourceOffset, long offset, int length) {
        int total = source.available(sourceOffset, length);
        for (long done = 0; done < total; ) {
            long count = withinBlock(offset + done, total - done);
            long from = sourceOffset + done;
            if (count == DataBlocks.BYTES && from % DataBlocks.BYTES == 0) {
                share(source, (int) (from / DataBlocks.BYTES), (int) ((offset + done) / DataBlocks.BYTES));
            } else {
                merge(offset + done, MemorySegment.ofArray(source.read(from, (int) count)));
            }
            done += count;
        }
        if (total > 0) {
            version.size = Math.max(version.size, offset + total);
        }
    }

    /** True if the block at an offset should have this one's checksum, and cannot be read. */
    boolean hasLost(long offset, NewBlock block) {
        int number = (int) (offset / DataBlocks.BYTES);
        if (pageOf(number).checksum(number % Page.SLOTS) != block.checksum()) {
            return false;
        }
        try {
            return !locate(offset, DataBlocks.allocate()).run(transaction::read);
        } catch (StoreException unreadable) {
            return true;
        }
    }

    void move(long offset, long address) {
        int number = (int) (offset / DataBlocks.BYTES);
        pageOf(number).move(number % Page.SLOTS, address);
    }

    private void share(ObjectData source, int sourceBlock, int block) {
        Page from = source.pageOf(sourceBlock);
        int slot = sourceBlock % Page.SLOTS;
        pageOf(block).set(block % Page.SLOTS, from.address(slot), from.checksum(slot));
    }

    /** Changes a part of one block. */
    private void merge(long offset, MemorySegment part) {
        int block = (int) (offset / DataBlocks.BYTES);
        MemorySegment merged = DataBlocks.allocate();
        locate((long) block * DataBlocks.BYTES, merged).run(transaction::read);
        MemorySegment target = merged.asSlice(offset % DataBlocks.BYTES, part.byteSize());
        if (target.mismatch(part) < 0) {
            return;
        }
        target.copyFrom(part);
        if (DataBlocks.isZero(merged)) {
            pageOf(block).set(block % Page.SLOTS, LogAddress.NONE, 0);
        } else {
            store(pageOf(block), block % Page.SLOTS, merged);
        }
    }

    private void store(Page page, int slot, MemorySegment data) {
        NewBlock block = NewBlock.of(data);
        long address = page.address(slot);
        if (LogAddress.isPending(address)) {
            transaction.replaceBlock(address, block);
        } else {
            address = transaction.addBlock(block);
        }
        page.set(slot, address, block.checksum());
    }

    private Page pageOf(int block) {
        return version.page(transaction, block / Page.SLOTS);
    }

    private static long withinBlock(long offset, long length) {
        return Math.min(length, DataBlocks.BYTES - offset % DataBlocks.BYTES);
    }
}
