package io.spirula.csi.node.session;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongFunction;

/**
 * Keeps changes in a file, and never passes them on. A snapshot of a mounted filesystem needs its journal replayed;
 * this lets each reader replay it in private. After a restart the changes are read back from the file, which
 * holds, for each sector:
 *
 * <pre>
 * 0 offset (u64)   8 the sector
 * </pre>
 */
public final class ScratchLayer implements BlockDevice, AutoCloseable {
    private static final int SECTOR_BYTES = 512;
    private static final int ENTRY_BYTES = Long.BYTES + SECTOR_BYTES;
    private static final int MAX_BYTES = 64 << 20;

    private final BlockDevice next;
    private final RandomAccessFile file;

    /** From a sector's offset to that of its entry. */
    private final NavigableMap<Long, Long> sectors = new TreeMap<>();

    public ScratchLayer(BlockDevice next, Path path) throws IOException {
        this.next = next;
        file = new RandomAccessFile(path.toFile(), "rw");
        // An entry that a kill cut short was never acknowledged.
        for (long at = 0; at + ENTRY_BYTES <= file.length(); at += ENTRY_BYTES) {
            sectors.put(entry(at).getLong(), at);
        }
    }

    @Override
    public long size() {
        return next.size();
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Read(long offset, MemorySegment into) -> next.submit(io).thenRun(() -> overlay(offset, into));
            case Write(long offset, MemorySegment data) ->
                keep(
                        offset,
                        data.byteSize(),
                        at -> data.asSlice(at, SECTOR_BYTES).toArray(JAVA_BYTE));
            case Discard(long offset, long length) -> keep(offset, length, _ -> new byte[SECTOR_BYTES]);
            case Zero(long offset, long length) -> keep(offset, length, _ -> new byte[SECTOR_BYTES]);
            case Flush _ -> Futures.done();
        };
    }

    private synchronized CompletableFuture<Void> keep(long offset, long length, LongFunction<byte[]> sectorAt) {
        long added =
                length / SECTOR_BYTES - sectors.subMap(offset, offset + length).size();
        if (sectors.size() + added > MAX_BYTES / SECTOR_BYTES) {
            return failedFuture(Errno.NO_SPACE.because(
                    "replaying the journal of a read-only volume changes more than 64 MiB; mount it writable once"));
        }
        for (long at = 0; at < length; at += SECTOR_BYTES) {
            long place = sectors.getOrDefault(offset + at, (long) sectors.size() * ENTRY_BYTES);
            try {
                file.seek(place);
                file.write(ByteBuffer.allocate(ENTRY_BYTES)
                        .putLong(offset + at)
                        .put(sectorAt.apply(at))
                        .array());
            } catch (IOException e) {
                return failedFuture(Errno.IO.because("cannot keep a change to a read-only volume: " + e, e));
            }
            sectors.put(offset + at, place);
        }
        return Futures.done();
    }

    private synchronized void overlay(long offset, MemorySegment into) {
        sectors.subMap(offset, offset + into.byteSize())
                .forEach((at, place) -> MemorySegment.copy(
                        entry(place).array(), Long.BYTES, into, JAVA_BYTE, at - offset, SECTOR_BYTES));
    }

    private ByteBuffer entry(long place) {
        var bytes = new byte[ENTRY_BYTES];
        try {
            file.seek(place);
            file.readFully(bytes);
        } catch (IOException e) {
            throw Errno.IO.because("cannot read a change to a read-only volume: " + e, e);
        }
        return ByteBuffer.wrap(bytes);
    }

    @Override
    public synchronized void close() throws IOException {
        file.close();
    }
}
