package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * A file with an address up to which the log is known to be synced: u64 address, u32 CRC32C. It tells damage, which
 * lies before the mark, from the torn tail of a crash. It may lag but never leads, so a flush need not wait for it.
 */
public final class SyncMark implements AutoCloseable {
    private static final int BYTES = Long.BYTES + Integer.BYTES;

    private final Disk.File file;
    private final AtomicBoolean unsynced = new AtomicBoolean();

    public SyncMark(Disk disk) {
        file = disk.openOrCreate("synced");
        try {
            // Its block must outlast a power cut, after which the disk may be full.
            if (file.size() < BYTES) {
                file.allocate(BYTES);
            }
            file.sync();
        } catch (RuntimeException e) {
            file.close();
            throw e;
        }
    }

    public long read() {
        byte[] bytes = new byte[BYTES];
        boolean whole = file.read(0, MemorySegment.ofArray(bytes));
        long address = new ValueReader(bytes).u64();
        return whole && Arrays.equals(bytes, encode(address)) ? address : LogAddress.NONE;
    }

    void write(long address) {
        file.write(0, MemorySegment.ofArray(encode(address)));
        unsynced.set(true);
    }

    public void sync() {
        if (unsynced.getAndSet(false)) {
            file.sync();
        }
    }

    private static byte[] encode(long address) {
        var out = new ValueWriter().u64(address);
        return out.u32(DataBlocks.checksum(out.toArray())).toArray();
    }

    @Override
    public void close() {
        file.close();
    }
}
