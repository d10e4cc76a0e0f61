package io.spirula.rbd.internal;

import io.spirula.rbd.store.Errno;
import java.time.Duration;

/** A monotonic clock, for deadlines and pauses. Times that are stored or shown come from an {@code InstantSource}. */
public interface Ticker {
    Ticker SYSTEM = new Ticker() {
        @Override
        public long nanos() {
            return System.nanoTime();
        }

        @Override
        public void sleep(Duration time) {
            try {
                Thread.sleep(time);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                throw Errno.INTERRUPTED.because("interrupted while waiting", e);
            }
        }
    };

    /** Only the difference of two readings has a meaning. */
    long nanos();

    /** Fails with INTERRUPTED if the thread is interrupted, and leaves the thread's flag set. */
    void sleep(Duration time);

    default Duration since(long earlierNanos) {
        return Duration.ofNanos(nanos() - earlierNanos);
    }

    default boolean hasPassed(Duration time, long sinceNanos) {
        return since(sinceNanos).compareTo(time) >= 0;
    }
}
