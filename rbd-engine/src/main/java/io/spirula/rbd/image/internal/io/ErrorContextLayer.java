package io.spirula.rbd.image.internal.io;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.concurrent.CompletableFuture;

/** Adds the image, the kind of I/O and its offset to a failure's message. */
record ErrorContextLayer(ImageRef image, IoLayer next) implements IoLayer {
    @Override
    public CompletableFuture<Void> submit(Io io) {
        return next.submit(io)
                .exceptionallyCompose(failure -> failedFuture(
                        Futures.cause(failure) instanceof StoreException e ? e.about(describe(io)) : failure));
    }

    private String describe(Io io) {
        String doing = switch (io) {
            case Io.Read _ -> "reading";
            case Io.Write _ -> "writing";
            case Io.Discard _ -> "zeroing";
            case Io.Flush _ -> "flushing";
        };
        return doing + " " + image + (io.length() == 0 ? "" : " at offset " + io.offset());
    }
}
