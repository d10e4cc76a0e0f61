package io.spirula.rbd.internal;

import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/** Bounds a wait. A future that is passed in is never completed here, so others may go on waiting for it. */
public final class TimeLimit {
    private TimeLimit() {}

    /** A future with the same result or failure, or an empty result once the time has run out. */
    public static <T> CompletableFuture<Optional<T>> on(CompletableFuture<T> future, Duration limit) {
        return future.thenApply(Optional::of)
                .completeOnTimeout(Optional.empty(), TimeUnit.NANOSECONDS.convert(limit), TimeUnit.NANOSECONDS);
    }

    /** Waits for a result, which is empty if the time ran out. */
    public static <T> Optional<T> await(CompletableFuture<T> future, Duration limit) {
        return Futures.await(on(future, limit));
    }

    /** Waits for a future whose value does not matter. False if the time ran out. Its failure is thrown. */
    public static boolean completes(CompletableFuture<?> future, Duration limit) {
        return await(future.thenApply(_ -> true), limit).isPresent();
    }

    /** For closing, which must go on through an interrupt or a failure. True if the future succeeded in time. */
    public static boolean succeeds(CompletableFuture<?> future, Duration limit) {
        return on(future.handle((_, failure) -> failure == null), limit).join().orElse(false);
    }

    /** Runs blocking work. If the time runs out, the result is empty and the work is interrupted. */
    public static <T> Optional<T> within(Duration limit, Supplier<T> work) {
        var result = new CompletableFuture<T>();
        var worker = Thread.ofPlatform().daemon().start(() -> {
            try {
                result.complete(work.get());
            } catch (RuntimeException e) {
                result.completeExceptionally(e);
            }
        });
        try {
            return await(result, limit);
        } finally {
            worker.interrupt();
        }
    }
}
