package io.spirula.rbd.mirror.internal.peer;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watcher;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** Lets a thread sleep until something has happened. A ring that comes while it is awake is kept. */
public final class Wakeup {
    private final Semaphore rings = new Semaphore(0);

    public void ring() {
        if (rings.availablePermits() == 0) {
            rings.release();
        }
    }

    public void sleep(Duration most) {
        try {
            var _ = rings.tryAcquire(most.toMillis(), TimeUnit.MILLISECONDS);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw Errno.INTERRUPTED.because("stopping", e);
        }
    }

    /** A watcher that  passes each message on, and replies with nothing. */
    public static Watcher watcher(Consumer<byte[]> onMessage, Runnable onLost) {
        return new Watcher() {
            @Override
            public CompletableFuture<byte[]> onNotification(byte[] message) {
                onMessage.accept(message);
                return completedFuture(new byte[0]);
            }

            @Override
            public void onLost(StoreException cause) {
                onLost.run();
            }
        };
    }
}
