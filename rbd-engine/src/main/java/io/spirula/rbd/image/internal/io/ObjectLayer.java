package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.image.internal.lock.WritableView;
import java.lang.foreign.MemorySegment;
import java.util.concurrent.CompletableFuture;

/** The bottom layer. {@code HeadWriter} cuts the range into objects, copies up, marks the object map and writes. */
record ObjectLayer() implements MutationLayer {
    @Override
    public CompletableFuture<Void> submit(WritableView view, Io.Mutation mutation) {
        return switch (mutation) {
            case Io.Write(long offset, MemorySegment data, boolean usesReserve) ->
                (usesReserve ? view.writer().usingReserve() : view.writer()).write(offset, data);
            case Io.Discard(long offset, long length) -> view.writer().zero(offset, length, 0);
        };
    }
}
