package io.spirula.csi.node.device;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.LongFunction;

/**
 * Keeps changes in memory, and never passes them on. A snapshot of a mounted filesystem needs its journal replayed;
 * this lets each reader replay it in private.
 */
public final class ScratchLayer implements BlockDevice {
    private static final int SECTOR_BYTES = 512;
    private static final int MAX_BYTES = 64 << 20;

    private final BlockDevice next;
    private final NavigableMap<Long, byte[]> sectors = new TreeMap<>();

    public ScratchLayer(BlockDevice next) {
        this.next = next;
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
            sectors.put(offset + at, sectorAt.apply(at));
        }
        return Futures.done();
    }

    private synchronized void overlay(long offset, MemorySegment into) {
        sectors.subMap(offset, offset + into.byteSize())
                .forEach((at, sector) -> MemorySegment.copy(sector, 0, into, JAVA_BYTE, at - offset, SECTOR_BYTES));
    }
}
