package io.spirula.rbd.repair;

import io.spirula.rbd.store.Errno;
import java.time.Duration;

/** Holds one thread's work to a rate. Time in which it was slower earns it no burst. */
final class Pace {
    /** Shorter waits are saved up, since a sleep is not exact enough for them. */
    private static final Duration SHORTEST = Duration.ofMillis(10);

    private final long bytesPerSecond;
    private long due = System.nanoTime();

    /** @param bytesPerSecond 0 for no limit */
    Pace(long bytesPerSecond) {
        this.bytesPerSecond = bytesPerSecond;
    }

    /** Waits until work of this size, which has just been done, is paid for. */
    void spent(long bytes) {
        long cost = bytesPerSecond == 0 ? 0 : (long) (1e9 * (double) bytes / (double) bytesPerSecond);
        long now = System.nanoTime();
        var ahead = Duration.ofNanos(Math.max(0, due - now + cost));
        due = now + ahead.toNanos();
        sleep(ahead.compareTo(SHORTEST) < 0 ? Duration.ZERO : ahead);
    }

    static void sleep(Duration time) {
        try {
            if (!time.isZero() || Thread.currentThread().isInterrupted()) {
                Thread.sleep(time);
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw Errno.INTERRUPTED.because("the scrub was stopped", e);
        }
    }
}
