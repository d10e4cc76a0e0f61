package io.spirula.csi.node.session;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.concurrent.CompletableFuture;

/** Refuses every change, whatever the kernel's own read-only flags let through. */
public record ReadOnlyLayer(BlockDevice next) implements BlockDevice {
    @Override
    public long size() {
        return next.size();
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Read _ -> next.submit(io);
            case Flush _ -> Futures.done();
            case Write _, Discard _, Zero _ -> failedFuture(Errno.READ_ONLY.because("the volume is staged read-only"));
        };
    }
}
