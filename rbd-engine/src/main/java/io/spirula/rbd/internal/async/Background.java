package io.spirula.rbd.internal.async;

import io.spirula.rbd.store.StoreException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Blocking work that an I/O or a notification sets off. Each piece has a virtual thread. */
public final class Background {
    private static final Logger LOG = LoggerFactory.getLogger(Background.class);
    public static final Executor THREADS =
            work -> Thread.ofVirtual().name("rbd-control").start(work);

    private Background() {}

    public static <T> CompletableFuture<T> supply(Supplier<T> work) {
        return CompletableFuture.supplyAsync(work, THREADS);
    }

    /** For work that nobody waits for, so its failure can only be logged. The result says whether it succeeded. */
    public static CompletableFuture<Boolean> run(String what, Runnable work) {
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
}
