package io.spirula.rbd.internal;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * The loop that tries, pauses and tries again. The first attempt starts at once, and an interrupt ends a pause with
 * INTERRUPTED. Without {@link #forAtMost} or {@link #attempts} it has no limit.
 */
public record Retry(
        Duration firstPause,
        Duration longestPause,
        boolean jitter,
        Duration timeLimit,
        long maxAttempts,
        Ticker ticker) {

    /** With no pause, for work that mends the cause of its failure itself. */
    public static Retry atOnce() {
        return every(Duration.ZERO);
    }

    public static Retry every(Duration pause) {
        return backingOff(pause, pause);
    }

    /** Each pause is twice the last, up to the longest. */
    public static Retry backingOff(Duration firstPause, Duration longestPause) {
        return new Retry(
                firstPause, longestPause, false, ChronoUnit.FOREVER.getDuration(), Long.MAX_VALUE, Ticker.SYSTEM);
    }

    /** An attempt that ends after this time is the last. A running attempt is not cut short. */
    public Retry forAtMost(Duration limit) {
        return new Retry(firstPause, longestPause, jitter, limit, maxAttempts, ticker);
    }

    public Retry attempts(long most) {
        return new Retry(firstPause, longestPause, jitter, timeLimit, most, ticker);
    }

    /** Shortens each pause at random, so that clients that collided once do not collide again. */
    public Retry withJitter() {
        return new Retry(firstPause, longestPause, true, timeLimit, maxAttempts, ticker);
    }

    public Retry on(Ticker other) {
        return new Retry(firstPause, longestPause, jitter, timeLimit, maxAttempts, other);
    }

    /** Repeats an attempt until it returns true. False if a limit was reached first. */
    public boolean until(BooleanSupplier attempt) {
        return repeat(attempt::getAsBoolean, Boolean::booleanValue);
    }

    /** Repeats an attempt until its result is final or a limit is reached, and gives the last result. */
    public <T> T repeat(Supplier<T> attempt, Predicate<T> isFinal) {
        long start = ticker.nanos();
        Duration pause = firstPause;
        for (long attempts = 1; ; attempts++) {
            T result = attempt.get();
            if (isFinal.test(result) || attempts >= maxAttempts || ticker.hasPassed(timeLimit, start)) {
                return result;
            }
            if (pause.isPositive()) {
                ticker.sleep(
                        jitter ? Duration.ofNanos(ThreadLocalRandom.current().nextLong(pause.toNanos())) : pause);
            }
            pause = pause.multipliedBy(2).compareTo(longestPause) < 0 ? pause.multipliedBy(2) : longestPause;
        }
    }

    /** Repeats work while it fails in a way that may pass. Any other failure, or the last one, is thrown. */
    public <T> T call(Supplier<T> work, Predicate<RuntimeException> isTransient) {
        Outcome<T> last = repeat(
                () -> Outcome.of(work),
                outcome -> outcome.failure().filter(isTransient).isEmpty());
        return last.value().orElseThrow(() -> last.failure().orElseThrow());
    }

    /** As {@link #call}, for work that has no result. */
    public void run(Runnable work, Predicate<RuntimeException> isTransient) {
        var _ = call(
                () -> {
                    work.run();
                    return true;
                },
                isTransient);
    }

    /** The body of a thread that keeps something going: it repeats the work, and returns once it is interrupted. */
    public void untilInterrupted(Runnable work) {
        try {
            var _ = until(() -> {
                work.run();
                return Thread.currentThread().isInterrupted();
            });
        } catch (StoreException e) {
            if (e.errno() != Errno.INTERRUPTED) {
                throw e;
            }
        }
    }

    private record Outcome<T>(Optional<T> value, Optional<RuntimeException> failure) {
        static <T> Outcome<T> of(Supplier<T> work) {
            try {
                return new Outcome<>(Optional.of(work.get()), Optional.empty());
            } catch (RuntimeException e) {
                return new Outcome<>(Optional.empty(), Optional.of(e));
            }
        }
    }
}
