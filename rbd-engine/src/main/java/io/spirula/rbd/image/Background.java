package io.spirula.rbd.image;

import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Blocking work that an I/O or a notification sets off. Each piece has a virtual thread. */
final class Background {
    private static final Logger LOG = LoggerFactory.getLogger(Background.class);
    static final Executor THREADS =
            work -> Thread.ofVirtual().name("rbd-control").start(work);

    private Background() {}

    static <T> CompletableFuture<T> supply(Supplier<T> work) {
        return CompletableFuture.supplyAsync(work, THREADS);
    }

    /** For work that nobody waits for, so its failure can only be logged. The result says whether it succeeded. */
    static CompletableFuture<Boolean> run(String what, Runnable work) {
        return supply(() -> {
            try {
                work.run();
                return true;
            } catch (StoreException e) {
                LOG.warn("{} failed: {}", what, e.getMessage());
            } catch (RuntimeException e) {
                LOG.error("{} failed", what, e);
            }
            return false;
        });
    }

    /** Waits until the future completes or the time has passed. */
    static void waitFor(CompletableFuture<?> event, Duration most) {
        Futures.await(event.thenApply(_ -> true).completeOnTimeout(false, most.toMillis(), TimeUnit.MILLISECONDS));
    }

    static void pause(Duration time) {
        waitFor(new CompletableFuture<Boolean>(), time);
    }
}
