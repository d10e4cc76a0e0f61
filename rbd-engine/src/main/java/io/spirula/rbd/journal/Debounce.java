package io.spirula.rbd.journal;

import java.time.Duration;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** Runs a blocking task soon after it is asked for, on a virtual thread, and then rests for an interval. */
final class Debounce {
    private final Duration interval;
    private final Runnable task;
    private final Semaphore haste = new Semaphore(0);
    private boolean requested;
    private boolean running;

    Debounce(Duration interval, Runnable task) {
        this.interval = interval;
        this.task = task;
    }

    synchronized void request() {
        requested = true;
        if (!running) {
            running = true;
            Thread.ofVirtual().name("rbd-journal").start(this::run);
        }
    }

    /** Cuts the rest short. */
    void hurry() {
        haste.release();
    }

    private void run() {
        try {
            while (takeRequest()) {
                task.run();
                var _ = haste.tryAcquire(interval.toMillis(), TimeUnit.MILLISECONDS);
                haste.drainPermits();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt(); // nobody has a reference to this thread
        }
    }

    private synchronized boolean takeRequest() {
        running = requested;
        requested = false;
        return running;
    }
}
