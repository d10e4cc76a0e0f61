package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.image.internal.lock.WritableView;
import java.util.concurrent.CompletableFuture;

/** A step on a write's or a discard's way down, below {@link LockLayer}. The view is the proof that the lock is held. */
interface MutationLayer {
    CompletableFuture<Void> submit(WritableView view, Io.Mutation mutation);
}
