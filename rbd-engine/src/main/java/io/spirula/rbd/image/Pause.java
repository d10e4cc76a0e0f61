package io.spirula.rbd.image;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.Notice;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.time.Instant;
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

/** Holds back an open image's writes for other clients' snapshots. Each hold ends by itself if its client goes away. */
final class Pause {
    static final Duration LEASE = Duration.ofSeconds(30);

    /** The reply that tells Spirula's clients from librbd's, which go on writing. */
    static final int PAUSED = 1;

    private static final Logger LOG = LoggerFactory.getLogger(Pause.class);
    private static final int MAX_HOLDS = 16;

    private static final class Hold {
        final CompletableFuture<Integer> begun = new CompletableFuture<>();
        final CompletableFuture<Boolean> released = new CompletableFuture<>();
        final CompletableFuture<Boolean> lifted = new CompletableFuture<>();
        final CompletableFuture<Boolean> thawed = new CompletableFuture<>();
        final boolean freezes;
        volatile Instant until = Instant.now().plus(LEASE);

        Hold(boolean freezes) {
            this.freezes = freezes;
        }
    }

    private final Map<Notice.RequestId, Hold> holds = new HashMap<>();
    private final Map<Notice.RequestId, Hold> inForce = new ConcurrentHashMap<>();
    private final ReentrantLock freezing = new ReentrantLock();
    private volatile Supplier<Runnable> freezer = () -> () -> {};
    private volatile boolean hasWritten;
    private Runnable thaw = () -> {};
    private int freezes;

    void onFreeze(Supplier<Runnable> hook) {
        freezer = hook;
    }

    /** Asked for each write, just before it starts. */
    boolean admitsWrite() {
        if (!hasWritten) {
            hasWritten = true;
        }
        return inForce.isEmpty();
    }

    /** Waits until no hold is in force, or one is that client's. */
    void await(Predicate<WatcherId> isExempt) {
        while (!inForce.isEmpty()
                && inForce.keySet().stream().map(Notice.RequestId::client).noneMatch(isExempt)) {
            inForce.values().forEach(hold -> Futures.await(hold.lifted));
        }
    }

    /** Waits until every hold has ended, with its thaw. A client that has neither written nor frozen need not. */
    void awaitThaw() {
        List<Hold> all;
        synchronized (this) {
            all = holds.values().stream()
                    .filter(hold -> hasWritten || hold.freezes)
                    .toList();
        }
        all.forEach(hold -> Background.waitFor(hold.thawed, LEASE));
    }

    /** Asking again renews the hold. */
    synchronized CompletableFuture<Integer> begin(Notice.Pause request) {
        var hold = holds.get(request.id());
        if (hold == null && holds.size() >= MAX_HOLDS) {
            return completedFuture(-Errno.BUSY.number());
        }
        if (hold == null) {
            var added = new Hold(request.freeze());
            holds.put(request.id(), added);
            var _ = Background.run("pausing writes", () -> keep(request, added));
            return added.begun;
        }
        hold.until = Instant.now().plus(LEASE);
        return hold.begun;
    }

    /** Gives an error if this client may have written since it was asked to pause. */
    synchronized CompletableFuture<Integer> end(Notice.RequestId id) {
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
            while (!hold.released.isDone() && Instant.now().isBefore(hold.until)) {
                Background.waitFor(
                        hold.released,
                        Duration.between(Instant.now(), hold.until).plusMillis(1));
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

    /** Holds that overlap share one freeze. */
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
