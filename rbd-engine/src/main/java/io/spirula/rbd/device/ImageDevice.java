package io.spirula.rbd.device;

import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.concurrent.CompletableFuture;

/** An image as a block device, held to its QoS limits. Zeroing moves no data, so it counts as a write of no bytes. */
public record ImageDevice(Image image) implements BlockDevice {
    @Override
    public long size() {
        return image.size();
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Read(long offset, MemorySegment into) ->
                image.withinLimits(true, into.byteSize(), () -> image.read(offset, into));
            case Write(long offset, MemorySegment data) ->
                image.withinLimits(false, data.byteSize(), () -> image.write(offset, data))
                        .exceptionallyCompose(failure -> Futures.isForLackOfRoom(failure)
                                ? new RefusedWrite(image, offset, data).retry(failure)
                                : CompletableFuture.failedFuture(failure));
            case Discard(long offset, long length) -> image.withinLimits(false, 0, () -> image.discard(offset, length));
            case Zero(long offset, long length) ->
                image.withinLimits(false, 0, () -> image.writeZeroes(offset, length));
            case Flush _ -> image.flush();
        };
    }
}
