package io.spirula.rbd.repair;

import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.store.Errno;
import java.time.Duration;

/** Holds one thread's work to a rate. Time in which it was slower earns it no burst. */
final class RateLimit {
    /** Shorter waits are saved up, since a sleep is not exact enough for them. */
    private static final Duration SHORTEST = Duration.ofMillis(10);

    private final long bytesPerSecond;
    private final Ticker ticker;
    private long due;

    /** @param bytesPerSecond 0 for no limit */
    RateLimit(long bytesPerSecond, Ticker ticker) {
        this.ticker = ticker;
        due = ticker.nanos();
        this.bytesPerSecond = bytesPerSecond;
    }

    /** Waits until work of this size, which has just been done, is paid for. */
    void spent(long bytes) {
        long cost = bytesPerSecond == 0 ? 0 : (long) (1e9 * (double) bytes / (double) bytesPerSecond);
        long now = ticker.nanos();
        var ahead = Duration.ofNanos(Math.max(0, due - now + cost));
        due = now + ahead.toNanos();
        if (Thread.currentThread().isInterrupted()) {
            throw Errno.INTERRUPTED.because("the scrub was stopped");
        }
        if (ahead.compareTo(SHORTEST) >= 0) {
            ticker.sleep(ahead);
        }
    }
}
