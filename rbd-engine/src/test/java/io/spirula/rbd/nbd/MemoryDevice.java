package io.spirula.rbd.nbd;

import io.spirula.rbd.device.BlockDevice;
import java.lang.foreign.MemorySegment;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;

/** A device whose I/O waits for {@code turn}, and fails with it. */
final class MemoryDevice implements BlockDevice {
    final byte[] bytes;
    final Queue<Io> submitted = new ConcurrentLinkedQueue<>();
    volatile CompletableFuture<Void> turn = CompletableFuture.completedFuture(null);

    MemoryDevice(int size) {
        bytes = new byte[size];
    }

    @Override
    public long size() {
        return bytes.length;
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        submitted.add(io);
        return turn.thenRun(() -> {
            var all = MemorySegment.ofArray(bytes);
            switch (io) {
                case Read(long offset, MemorySegment into) -> into.copyFrom(all.asSlice(offset, into.byteSize()));
                case Write(long offset, MemorySegment data) ->
                    all.asSlice(offset).copyFrom(data);
                case Discard(long offset, long length) ->
                    all.asSlice(offset, length).fill((byte) 0);
                case Zero(long offset, long length) ->
                    all.asSlice(offset, length).fill((byte) 0);
                case Flush _ -> {}
            }
        });
    }
}
