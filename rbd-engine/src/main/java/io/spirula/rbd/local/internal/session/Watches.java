package io.spirula.rbd.local.internal.session;

import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.local.internal.disk.StoreThreads;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The watches of all sessions. Watchers are called, and replies collected, on one thread that holds no lock.
 *
 * <p>Clients take a lock's holder for dead when its watch is gone. So the watch of a session that has lost its
 * connection is only <i>absent</i> for a while: a notification waits for the session's next watch on that object.
 */
public final class Watches implements AutoCloseable {
    /** For clients that have lost their server. An OSD keeps a watch for as long. */
    public static final Duration WAIT_AFTER_RESTART = Duration.ofSeconds(30);

    /** For a client whose connection broke while the server was there. If it is alive, it is back at once. */
    public static final Duration WAIT_AFTER_BREAK = Duration.ofSeconds(2);

    /**
     * How long a resumed session has to make its watches again. It is shorter than the timeout of an image's notices.
     */
    public static final Duration WAIT_AFTER_RESUMING = Duration.ofSeconds(4);

    /** Ceph's default {@code client_notify_timeout}, which a timeout of zero stands for. */
    private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(10);

    private static final Logger LOG = LoggerFactory.getLogger(Watches.class);

    private final ExecutorService thread = StoreThreads.pool("store-watches", 1);
    private final Map<ObjectId, List<Subscription>> byObject = new HashMap<>();
    private final Consumer<WatcherId> absenceEnded;
    private final Ticker ticker;

    /** @param absenceEnded hears, on the watches' thread, of each absent watch that is no longer awaited */
    public Watches(Consumer<WatcherId> absenceEnded, Ticker ticker) {
        this.ticker = ticker;
        this.absenceEnded = absenceEnded;
    }

    /** The new watch takes the place of one that its session has absent on the object. */
    public synchronized Watch add(ObjectId object, WatcherId id, Watcher watcher) {
        var subscription = new Subscription(object, id, watcher);
        List<Subscription> watching = byObject.computeIfAbsent(object, _ -> new ArrayList<>());
        watching.add(subscription);
        watching.stream()
                .filter(other -> other.watcher == null && other.id.sessionId() == id.sessionId())
                .max(Comparator.comparing(other -> other.id.equals(id)))
                .ifPresent(absent -> remove(absent, Optional.of(subscription)));
        return subscription;
    }

    /** For a watch that the store's last owner had. */
    public synchronized void addAbsent(ObjectId object, WatcherId id, Duration wait) {
        var subscription = new Subscription(object, id, null);
        byObject.computeIfAbsent(object, _ -> new ArrayList<>()).add(subscription);
        subscription.endAfter(wait);
    }

    public CompletableFuture<NotifyResult> send(ObjectId object, byte[] message, Duration timeout) {
        List<Subscription> watching;
        synchronized (this) {
            watching = List.copyOf(byObject.getOrDefault(object, List.of()));
        }
        var replies = new ConcurrentHashMap<WatcherId, byte[]>();
        Set<WatcherId> silent = ConcurrentHashMap.newKeySet();
        var deadline = Deadline.after(timeout.isPositive() ? timeout : DEFAULT_TIMEOUT, ticker);
        List<CompletableFuture<Void>> waits = watching.stream()
                .map(subscription -> subscription.deliver(message, deadline, replies, silent))
                .toList();
        return Futures.all(waits)
                .thenApplyAsync(_ -> new NotifyResult(Map.copyOf(replies), Set.copyOf(silent)), thread);
    }

    public synchronized void objectRemoved(ObjectId object) {
        List.copyOf(byObject.getOrDefault(object, List.of()))
                .forEach(subscription -> subscription.lose("the object was removed"));
    }

    public void poolDeleted(long pool) {
        matching(subscription -> subscription.object.namespace().poolId() == pool)
                .forEach(subscription -> subscription.lose("the pool was deleted"));
    }

    public void blocklisted(String address) {
        matching(subscription ->
                        Blocklist.addressOf(subscription.id.sessionId()).equals(address))
                .forEach(subscription -> subscription.lose("this client is blocklisted"));
    }

    public void sessionEnded(long session) {
        matching(subscription -> subscription.id.sessionId() == session).forEach(Subscription::close);
    }

    /** Makes all of a session's watches absent, for this long from now. */
    public synchronized void await(long session, Duration wait) {
        matching(subscription -> subscription.id.sessionId() == session).forEach(subscription -> {
            subscription.watcher = null;
            subscription.endAfter(wait);
        });
    }

    private synchronized List<Subscription> matching(Predicate<Subscription> test) {
        return byObject.values().stream().flatMap(List::stream).filter(test).toList();
    }

    /** False if it had ended before. */
    private synchronized boolean remove(Subscription subscription, Optional<Subscription> successor) {
        List<Subscription> others = byObject.get(subscription.object);
        if (others == null || !others.remove(subscription)) {
            return false;
        }
        if (others.isEmpty()) {
            byObject.remove(subscription.object);
        }
        subscription.successor = successor;
        subscription.ended = true;
        // A request that is sent again has the same cookie.
        boolean wasAbsent = subscription.watcher == null
                && successor.filter(next -> next.id.equals(subscription.id)).isEmpty();
        thread.execute(() -> {
            if (wasAbsent) {
                absenceEnded.accept(subscription.id);
            }
            subscription.awaited.forEach(reply -> reply.complete(Optional.empty()));
        });
        return true;
    }

    @Override
    public void close() {
        matching(_ -> true).forEach(subscription -> subscription.lose("the store is closed"));
        thread.shutdown();
    }

    private final class Subscription implements Watch {
        private final ObjectId object;
        private final WatcherId id;
        private final Queue<CompletableFuture<Optional<byte[]>>> awaited = new ConcurrentLinkedQueue<>();

        /** Null while it is absent. */
        private volatile @Nullable Watcher watcher;

        private volatile Optional<Subscription> successor = Optional.empty();
        private volatile boolean ended;

        /** Only the latest wait may end the watch. */
        private long waits;

        Subscription(ObjectId object, WatcherId id, @Nullable Watcher watcher) {
            this.object = object;
            this.id = id;
            this.watcher = watcher;
        }

        /** Notes the reply, or the silence. A watch that ends meanwhile is in neither, unless another takes its place. */
        CompletableFuture<Void> deliver(
                byte[] message, Deadline deadline, Map<WatcherId, byte[]> replies, Set<WatcherId> silent) {
            return ask(message.clone(), deadline).thenCompose(reply -> {
                if (reply.isPresent()) {
                    replies.put(id, reply.get());
                } else if (!ended) {
                    silent.add(id);
                } else if (successor.isPresent()) {
                    return successor.get().deliver(message, deadline, replies, silent);
                }
                return Futures.done();
            });
        }

        /** The reply; empty if the time runs out or the watch ends. A watcher that fails stays silent. */
        @SuppressWarnings("UndefinedEquals") // a future equals only itself
        private CompletableFuture<Optional<byte[]>> ask(byte[] message, Deadline deadline) {
            var reply = new CompletableFuture<Optional<byte[]>>();
            awaited.add(reply);
            thread.execute(() -> {
                Watcher present = watcher;
                if (ended) {
                    reply.complete(Optional.empty());
                } else if (present != null) {
                    var _ = Futures.attempt(() -> present.onNotification(message))
                            .whenComplete((bytes, failure) -> {
                                if (failure == null) {
                                    reply.complete(Optional.of(bytes));
                                } else {
                                    LOG.warn("a watcher of {} failed", object, failure);
                                }
                            });
                }
            });
            return TimeLimit.on(reply, deadline.remaining())
                    .thenApply(answer -> answer.flatMap(bytes -> bytes))
                    .whenComplete((_, _) -> awaited.remove(reply));
        }

        /** Needs the lock of {@link Watches}. */
        void endAfter(Duration wait) {
            long number = ++waits;
            CompletableFuture.delayedExecutor(wait.toMillis(), TimeUnit.MILLISECONDS, Runnable::run)
                    .execute(() -> {
                        synchronized (Watches.this) {
                            if (number == waits) {
                                close();
                            }
                        }
                    });
        }

        void lose(String reason) {
            Watcher present = watcher;
            if (remove(this, Optional.empty()) && present != null) {
                thread.execute(() ->
                        present.onLost(Errno.DISCONNECTED.because("the watch on " + object + " ended: " + reason)));
            }
        }

        @Override
        public long cookie() {
            return id.cookie();
        }

        @Override
        public void close() {
            remove(this, Optional.empty());
        }
    }
}
