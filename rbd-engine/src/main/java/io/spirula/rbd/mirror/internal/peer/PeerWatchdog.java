package io.spirula.rbd.mirror.internal.peer;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/**
 * A session with a peer, which fails for good once calls have waited 20 s with no answer to any of them. Otherwise a
 * dead peer could leave a read waiting for ever. Each answer starts the time again, so a slow link goes on working.
 *
 * <p>A call that fails here may still complete in the store, so its buffer must be on the heap and not be reused.
 */
public final class PeerWatchdog extends ForwardingStore {
    static final Duration LIMIT = Duration.ofSeconds(20);

    private final ObjectStore store;
    private final InstantSource clock;

    /** For each call that waits, what fails it. */
    private final Set<Runnable> waiting = new HashSet<>();

    private Instant silentSince = Instant.EPOCH;
    private volatile boolean expired;

    public PeerWatchdog(ObjectStore store, InstantSource clock) {
        this.store = store;
        this.clock = clock;
    }

    /** Fails the calls that wait, if the limit has passed. The daemon calls this regularly. */
    public void check() {
        List<Runnable> failing;
        synchronized (this) {
            expired |= !waiting.isEmpty()
                    && Duration.between(silentSince, clock.instant()).compareTo(LIMIT) > 0;
            failing = expired ? List.copyOf(waiting) : List.of();
        }
        failing.forEach(Runnable::run);
    }

    @Override
    protected ObjectStore next() {
        if (expired) {
            throw silence();
        }
        return store;
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return guard(() -> next().read(object, snapshotId, queries));
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        return guard(() -> next().write(object, snapshots, changes));
    }

    @Override
    public CompletableFuture<Void> flush() {
        return guard(() -> next().flush());
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        return guard(() -> next().sendNotification(object, message, timeout));
    }

    @Override
    public List<Pool> pools() {
        return blocking(super::pools);
    }

    @Override
    public Optional<HistoryMark> mark() {
        return blocking(super::mark);
    }

    @Override
    public boolean hasReached(HistoryMark mark) {
        return blocking(() -> super.hasReached(mark));
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        Watch watch = blocking(() -> super.watch(object, watcher));
        return new Watch() {
            @Override
            public long cookie() {
                return watch.cookie();
            }

            @Override
            public void close() {
                // Ending the session ends its watches too.
                if (!expired) {
                    var _ = blocking(() -> {
                        watch.close();
                        return true;
                    });
                }
            }
        };
    }

    @Override
    public ObjectStore newSession() {
        return next().newSession();
    }

    @Override
    public void close() {
        if (expired) {
            store.abort();
        } else {
            store.close();
        }
    }

    private <T> T blocking(Supplier<T> call) {
        return Futures.await(guard(() -> CompletableFuture.supplyAsync(call, Thread::startVirtualThread)));
    }

    private <T> CompletableFuture<T> guard(Supplier<CompletableFuture<T>> call) {
        var result = new CompletableFuture<T>();
        Runnable giveUp = () -> result.completeExceptionally(silence());
        synchronized (this) {
            if (waiting.isEmpty()) {
                silentSince = clock.instant();
            }
            waiting.add(giveUp);
        }
        var _ = Futures.attempt(call).whenComplete((value, failure) -> {
            synchronized (this) {
                waiting.remove(giveUp);
                silentSince = clock.instant();
            }
            var _ = failure == null ? result.complete(value) : result.completeExceptionally(Futures.cause(failure));
        });
        return result;
    }

    private StoreException silence() {
        return Errno.TIMED_OUT.because("the peer has not answered for " + LIMIT.toSeconds() + " s");
    }
}
