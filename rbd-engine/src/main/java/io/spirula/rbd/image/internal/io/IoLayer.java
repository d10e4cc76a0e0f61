package io.spirula.rbd.image.internal.io;

import java.util.concurrent.CompletableFuture;

/** A step on an I/O's way down, before the lock is known to be held. It must not block. */
public interface IoLayer {
    CompletableFuture<Void> submit(Io io);
}
