package io.spirula.csi.call;

import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Bounds the wait for a store, which lets its clients stall through an outage. */
public final class TimeLimit {
    private TimeLimit() {}

    /** Empty if the time ran out. The work is then interrupted, which ends it at its next wait. */
    public static <T> Optional<T> within(Duration limit, Supplier<T> work) {
        var result = new CompletableFuture<Optional<T>>();
        var worker = Thread.ofPlatform().daemon().start(() -> {
            try {
                result.complete(Optional.of(work.get()));
            } catch (RuntimeException e) {
                result.completeExceptionally(e);
            }
        });
        try {
            return Futures.await(result.completeOnTimeout(Optional.empty(), limit.toMillis(), TimeUnit.MILLISECONDS));
        } finally {
            worker.interrupt();
        }
    }
}
