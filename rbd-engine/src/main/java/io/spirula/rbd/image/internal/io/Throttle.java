package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.EnumMap;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Delays I/O to keep within an image's QoS limits. I/O waits here before it enters the gate, so it delays no snapshot.
 * Reads and writes have separate queues, so a limit on one does not hold up the other. The queues are only as long as
 * the callers' I/O in flight.
 */
public final class Throttle {
    /** How soon waiting I/O sees a changed limit. */
    private static final long MAX_SLEEP_NANOS = Duration.ofMillis(50).toNanos();

    private static final long MIN_SLEEP_NANOS = Duration.ofMillis(1).toNanos();

    /** Time, which tests replace. */
    public interface Timer {
        Timer SYSTEM = new Timer() {
            @Override
            public long nanos() {
                return Ticker.SYSTEM.nanos();
            }

            @Override
            public void after(long nanos, Runnable work) {
                CompletableFuture.delayedExecutor(nanos, TimeUnit.NANOSECONDS, Background.THREADS)
                        .execute(work);
            }
        };

        long nanos();

        void after(long nanos, Runnable work);
    }

    private record Waiter(long number, long bytes, CompletableFuture<Boolean> turn) {}

    private final Supplier<Qos> settings;
    private final Timer timer;
    private final Map<Qos.Kind, TokenBucket> allowances = new EnumMap<>(Qos.Kind.class);
    private final Queue<Waiter> reads = new ArrayDeque<>(1);
    private final Queue<Waiter> changes = new ArrayDeque<>(1);
    private long arrivals;
    private boolean sleeping;
    private volatile boolean lifted;

    public Throttle(Supplier<Qos> settings, Timer timer) {
        this.settings = settings;
        this.timer = timer;
    }

    public CompletableFuture<Void> pass(boolean read, long bytes, Supplier<CompletableFuture<Void>> io) {
        var turn = limits().isEmpty() ? null : enter(read, bytes);
        return turn == null ? Futures.attempt(io) : turn.thenCompose(_ -> io.get());
    }

    /** Starts all that waits, and holds nothing back from now on. */
    public void lift() {
        lifted = true;
        startDue();
    }

    private synchronized @Nullable CompletableFuture<Boolean> enter(boolean read, long bytes) {
        followSettings();
        if (queue(read).isEmpty() && nanosUntilFree(read) == 0) {
            pay(read, bytes);
            return null;
        }
        var turn = new CompletableFuture<Boolean>();
        queue(read).add(new Waiter(arrivals++, bytes, turn));
        if (!sleeping) {
            sleep();
        }
        return turn;
    }

    private void wake() {
        startDue();
        synchronized (this) {
            sleeping = false;
            if (!reads.isEmpty() || !changes.isEmpty()) {
                sleep();
            }
        }
    }

    private void sleep() {
        sleeping = true;
        long nanos = Math.min(nanosUntilDue(true), nanosUntilDue(false));
        timer.after(Math.clamp(nanos, MIN_SLEEP_NANOS, MAX_SLEEP_NANOS), this::wake);
    }

    private void startDue() {
        for (var waiter = takeDue(); waiter != null; waiter = takeDue()) {
            waiter.turn().complete(true);
        }
    }

    private synchronized @Nullable Waiter takeDue() {
        followSettings();
        boolean readDue = nanosUntilDue(true) == 0;
        boolean changeDue = nanosUntilDue(false) == 0;
        if (!readDue && !changeDue) {
            return null;
        }
        boolean read = !changeDue
                || (readDue && reads.element().number() < changes.element().number());
        Waiter waiter = queue(read).remove();
        pay(read, waiter.bytes());
        return waiter;
    }

    private Map<Qos.Kind, Qos.Limit> limits() {
        return lifted ? Map.of() : settings.get().limits();
    }

    private void followSettings() {
        var limits = limits();
        long now = timer.nanos();
        allowances.keySet().retainAll(limits.keySet());
        limits.forEach((kind, limit) -> allowances
                .computeIfAbsent(kind, _ -> new TokenBucket(limit, now))
                .change(limit, now));
    }

    private long nanosUntilDue(boolean read) {
        return queue(read).isEmpty() ? Long.MAX_VALUE : nanosUntilFree(read);
    }

    private long nanosUntilFree(boolean read) {
        long now = timer.nanos();
        long longest = 0;
        for (var entry : allowances.entrySet()) {
            if (entry.getKey().counts(read)) {
                longest = Math.max(longest, entry.getValue().nanosUntilFree(now));
            }
        }
        return longest;
    }

    private void pay(boolean read, long bytes) {
        allowances.forEach((kind, allowance) -> {
            if (kind.counts(read)) {
                allowance.pay(kind.countsBytes() ? bytes : 1);
            }
        });
    }

    private Queue<Waiter> queue(boolean read) {
        return read ? reads : changes;
    }
}
