package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.ArrayList;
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
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The watches of all sessions. Watchers are called, and replies collected, on one thread that holds no lock. */
final class Watches implements AutoCloseable {
    /** Ceph's default {@code client_notify_timeout}, which a timeout of zero stands for. */
    private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(10);

    private static final Logger LOG = LoggerFactory.getLogger(Watches.class);

    private final ExecutorService thread = Threads.pool("store-watches", 1);
    private final Map<ObjectId, List<Subscription>> byObject = new HashMap<>();

    synchronized Watch add(ObjectId object, Session session, long cookie, Watcher watcher) {
        var subscription = new Subscription(object, session, cookie, watcher);
        byObject.computeIfAbsent(object, _ -> new ArrayList<>()).add(subscription);
        return subscription;
    }

    CompletableFuture<NotifyResult> send(ObjectId object, byte[] message, Duration timeout) {
        List<Subscription> watching;
        synchronized (this) {
            watching = List.copyOf(byObject.getOrDefault(object, List.of()));
        }
        var replies = new ConcurrentHashMap<WatcherId, byte[]>();
        Set<WatcherId> silent = ConcurrentHashMap.newKeySet();
        List<CompletableFuture<Void>> waits = new ArrayList<>();
        for (Subscription subscription : watching) {
            silent.add(subscription.id);
            waits.add(subscription
                    .deliver(message.clone(), timeout.isPositive() ? timeout : DEFAULT_TIMEOUT)
                    .thenAccept(reply -> {
                        reply.ifPresent(bytes -> replies.put(subscription.id, bytes));
                        if (reply.isPresent() || subscription.ended) {
                            silent.remove(subscription.id);
                        }
                    }));
        }
        return Futures.all(waits)
                .thenApplyAsync(_ -> new NotifyResult(Map.copyOf(replies), Set.copyOf(silent)), thread);
    }

    synchronized void objectRemoved(ObjectId object) {
        List.copyOf(byObject.getOrDefault(object, List.of()))
                .forEach(subscription -> subscription.lose(Errno.DISCONNECTED, "the object was removed"));
    }

    void poolDeleted(long pool) {
        matching(subscription -> subscription.object.namespace().poolId() == pool)
                .forEach(subscription -> subscription.lose(Errno.DISCONNECTED, "the pool was deleted"));
    }

    void blocklisted(String address) {
        matching(subscription -> subscription.address.equals(address))
                .forEach(subscription -> subscription.lose(Errno.DISCONNECTED, "this client is blocklisted"));
    }

    void sessionEnded(long session) {
        matching(subscription -> subscription.id.sessionId() == session).forEach(Subscription::close);
    }

    private synchronized List<Subscription> matching(Predicate<Subscription> test) {
        return byObject.values().stream().flatMap(List::stream).filter(test).toList();
    }

    /** False if it had ended before. */
    private synchronized boolean remove(Subscription subscription) {
        List<Subscription> others = byObject.get(subscription.object);
        if (others == null || !others.remove(subscription)) {
            return false;
        }
        if (others.isEmpty()) {
            byObject.remove(subscription.object);
        }
        subscription.ended = true;
        thread.execute(() -> subscription.awaited.forEach(reply -> reply.complete(Optional.empty())));
        return true;
    }

    @Override
    public void close() {
        matching(_ -> true).forEach(subscription -> subscription.lose(Errno.DISCONNECTED, "the store is closed"));
        thread.shutdown();
    }

    private final class Subscription implements Watch {
        private final ObjectId object;
        private final String address;
        private final WatcherId id;
        private final Watcher watcher;
        private final Queue<CompletableFuture<Optional<byte[]>>> awaited = new ConcurrentLinkedQueue<>();
        private volatile boolean ended;

        Subscription(ObjectId object, Session session, long cookie, Watcher watcher) {
            this.object = object;
            this.watcher = watcher;
            address = session.address();
            id = new WatcherId(session.id(), cookie);
        }

        /** The reply; empty if the time runs out or the watch ends. A watcher that fails stays silent. */
        @SuppressWarnings("UndefinedEquals") // a future equals only itself
        CompletableFuture<Optional<byte[]>> deliver(byte[] message, Duration timeout) {
            var reply = new CompletableFuture<Optional<byte[]>>();
            awaited.add(reply);
            thread.execute(() -> {
                if (ended) {
                    reply.complete(Optional.empty());
                    return;
                }
                var _ = Futures.attempt(() -> watcher.onNotification(message)).whenComplete((bytes, failure) -> {
                    if (failure == null) {
                        reply.complete(Optional.of(bytes));
                    } else {
                        LOG.warn("a watcher of {} failed", object, failure);
                    }
                });
            });
            return reply.completeOnTimeout(Optional.empty(), timeout.toMillis(), TimeUnit.MILLISECONDS)
                    .whenComplete((_, _) -> awaited.remove(reply));
        }

        void lose(Errno errno, String reason) {
            if (remove(this)) {
                thread.execute(() -> watcher.onLost(errno.because("the watch on " + object + " ended: " + reason)));
            }
        }

        @Override
        public long cookie() {
            return id.cookie();
        }

        @Override
        public void close() {
            remove(this);
        }
    }
}
