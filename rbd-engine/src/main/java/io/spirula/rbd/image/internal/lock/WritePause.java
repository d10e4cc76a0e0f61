package io.spirula.rbd.image.internal.lock;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.Notice;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Pauses an open image's writes while another client takes a snapshot. Each pause has a lease, so writes go on if that
 * client dies.
 */
public final class WritePause {
    public static final Duration LEASE = Duration.ofSeconds(30);

    /** Spirula's reply to a request to pause. librbd replies 0, and goes on writing. */
    public static final int PAUSED = 1;

    private static final Logger LOG = LoggerFactory.getLogger(WritePause.class);
    private static final int MAX_HOLDS = 16;

    private static final class Hold {
        final CompletableFuture<Integer> begun = new CompletableFuture<>();
        final CompletableFuture<Boolean> released = new CompletableFuture<>();
        final CompletableFuture<Boolean> lifted = new CompletableFuture<>();
        final CompletableFuture<Boolean> thawed = new CompletableFuture<>();
        final boolean freezes;
        volatile Deadline lease;

        Hold(boolean freezes, Deadline lease) {
            this.lease = lease;
            this.freezes = freezes;
        }
    }

    private final Map<Notice.RequestId, Hold> holds = new HashMap<>();
    private final Map<Notice.RequestId, Hold> inForce = new ConcurrentHashMap<>();
    private final Ticker ticker;
    private final ReentrantLock freezing = new ReentrantLock();
    private volatile Supplier<Runnable> freezer = () -> () -> {};
    private volatile boolean hasWritten;
    private Runnable thaw = () -> {};
    private int freezes;

    public WritePause(Ticker ticker) {
        this.ticker = ticker;
    }

    public void onFreeze(Supplier<Runnable> hook) {
        freezer = hook;
    }

    /** Called just before each write starts. False while a pause is in force. */
    boolean admitsWrite() {
        if (!hasWritten) {
            hasWritten = true;
        }
        return inForce.isEmpty();
    }

    /** Waits until no pause is in force, or an exempt client has one. */
    public void await(Predicate<WatcherId> isExempt) {
        while (!inForce.isEmpty()
                && inForce.keySet().stream().map(Notice.RequestId::client).noneMatch(isExempt)) {
            inForce.values().forEach(hold -> Futures.await(hold.lifted));
        }
    }

    /**
     * Waits until every pause has ended and its filesystem is thawed. It skips pauses that cannot matter, since this
     * client has neither written nor frozen anything.
     */
    public void awaitThaw() {
        List<Hold> all;
        synchronized (this) {
            all = holds.values().stream()
                    .filter(hold -> hasWritten || hold.freezes)
                    .toList();
        }
        all.forEach(hold -> TimeLimit.completes(hold.thawed, LEASE));
    }

    /** Starts a pause, or renews its lease. */
    public synchronized CompletableFuture<Integer> begin(Notice.Pause request) {
        var hold = holds.get(request.id());
        if (hold == null && holds.size() >= MAX_HOLDS) {
            return completedFuture(-Errno.BUSY.number());
        }
        if (hold == null) {
            var added = new Hold(request.freeze(), Deadline.after(LEASE, ticker));
            holds.put(request.id(), added);
            var _ = Background.run("pausing writes", () -> keep(request, added));
            return added.begun;
        }
        hold.lease = Deadline.after(LEASE, ticker);
        return hold.begun;
    }

    /** Gives an error if this client may have written since it was asked to pause. */
    public synchronized CompletableFuture<Integer> end(Notice.RequestId id) {
        int result = inForce.containsKey(id) || !hasWritten ? 0 : -Errno.TIMED_OUT.number();
        var hold = holds.get(id);
        if (hold == null) {
            return completedFuture(result);
        }
        hold.released.complete(true);
        return hold.thawed.thenApply(_ -> result);
    }

    private void keep(Notice.Pause request, Hold hold) {
        try {
            if (request.freeze()) {
                freeze();
            }
            inForce.put(request.id(), hold);
            hold.begun.complete(PAUSED);
            while (!hold.released.isDone() && !hold.lease.hasPassed()) {
                var _ = TimeLimit.completes(hold.released, hold.lease.remaining());
            }
            if (!hold.released.isDone()) {
                LOG.warn(
                        "client.{} did not end its pause in time; writes go on",
                        request.id().client().sessionId());
            }
            inForce.remove(request.id());
            hold.lifted.complete(true);
            if (request.freeze()) {
                thaw();
            }
        } finally {
            synchronized (this) {
                holds.remove(request.id());
            }
            hold.begun.complete(-Errno.IO.number());
            hold.thawed.complete(true);
        }
    }

    /** Pauses that overlap share one freeze of the filesystem. */
    private void freeze() {
        freezing.lock();
        try {
            if (freezes == 0) {
                thaw = freezer.get();
            }
            freezes++;
        } finally {
            freezing.unlock();
        }
    }

    private void thaw() {
        freezing.lock();
        try {
            if (--freezes == 0) {
                thaw.run();
            }
        } finally {
            freezing.unlock();
        }
    }
}
