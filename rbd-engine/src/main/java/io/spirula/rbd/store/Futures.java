package io.spirula.rbd.store;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ExecutionException;
import java.util.function.Supplier;

/** Bridges between the stores' futures and blocking code. */
public final class Futures {
    private Futures() {}

    @SuppressWarnings("NullAway") // null is Void's only value
    public static CompletableFuture<Void> done() {
        return completedFuture(null);
    }

    /** Waits for a result. An interrupt ends the wait, but not the operation. */
    public static <T> T await(CompletableFuture<T> future) {
        try {
            return future.get();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw Errno.INTERRUPTED.because("interrupted while waiting for the store", e);
        } catch (ExecutionException e) {
            Throwable cause = cause(e);
            if (cause instanceof StoreException failure) {
                // A new exception, so that the trace shows the waiter too.
                throw failure.errno().because(String.valueOf(failure.getMessage()), failure);
            }
            throw cause instanceof RuntimeException unchecked ? unchecked : new IllegalStateException(cause);
        }
    }

    /** Waits for a result that is empty if the operation fails with NOT_FOUND. */
    public static <T> Optional<T> awaitFound(CompletableFuture<T> future) {
        return await(found(future));
    }

    public static <T> CompletableFuture<Optional<T>> found(CompletableFuture<T> future) {
        return future.thenApply(Optional::of)
                .exceptionallyCompose(failure ->
                        is(failure, Errno.NOT_FOUND) ? completedFuture(Optional.empty()) : failedFuture(failure));
    }

    /** Waits for a write for which one kind of failure means that there was nothing to do. True if it applied. */
    public static boolean awaitUnless(Errno harmless, CompletableFuture<Void> write) {
        return await(unless(harmless, write));
    }

    public static CompletableFuture<Boolean> unless(Errno harmless, CompletableFuture<Void> write) {
        return write.thenApply(_ -> true)
                .exceptionallyCompose(
                        failure -> is(failure, harmless) ? completedFuture(false) : failedFuture(failure));
    }

    /** Completes when all have, so that no failure hands a buffer back while another part still uses it. */
    public static CompletableFuture<Void> all(List<CompletableFuture<Void>> futures) {
        return futures.size() == 1
                ? futures.getFirst()
                : CompletableFuture.allOf(futures.toArray(CompletableFuture<?>[]::new));
    }

    /** Starts an operation, and reports a failure to start through the future too. */
    public static <T> CompletableFuture<T> attempt(Supplier<CompletableFuture<T>> operation) {
        try {
            return operation.get();
        } catch (RuntimeException e) {
            return failedFuture(e);
        }
    }

    public static boolean is(Throwable failure, Errno errno) {
        return cause(failure) instanceof StoreException e && e.errno() == errno;
    }

    public static boolean isForLackOfRoom(Throwable failure) {
        return is(failure, Errno.NO_SPACE) || is(failure, Errno.QUOTA);
    }

    /** The failure without the wrappers that futures add. */
    public static Throwable cause(Throwable failure) {
        Throwable inner = failure.getCause();
        boolean wrapper = failure instanceof CompletionException || failure instanceof ExecutionException;
        return wrapper && inner != null ? cause(inner) : failure;
    }
}
