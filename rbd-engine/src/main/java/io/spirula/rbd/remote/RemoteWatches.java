package io.spirula.rbd.remote;

import com.google.protobuf.ByteString;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A client's watches. They end with the connection, since notifications may be missed until the next one. */
final class RemoteWatches {
    private static final Logger LOG = LoggerFactory.getLogger(RemoteWatches.class);

    private final ClientSession link;
    private final AtomicLong lastCookie = new AtomicLong();
    private final Map<Long, RemoteWatch> byCookie = new ConcurrentHashMap<>();

    RemoteWatches(ClientSession link) {
        this.link = link;
    }

    Watch open(ObjectId object, Watcher watcher) {
        var watch = new RemoteWatch(lastCookie.incrementAndGet(), watcher);
        byCookie.put(watch.cookie, watch);
        var subscription =
                Wire.Subscription.newBuilder().setObject(Values.name(object)).setCookie(watch.cookie);
        var call = new PendingCall(Wire.Request.newBuilder().setWatch(subscription));
        CompletableFuture<Void> established = call.answer().thenRun(() -> watch.established = true);
        var _ = link.submit(call);
        try {
            Futures.await(established);
        } catch (StoreException e) {
            watch.close();
            throw e;
        }
        return watch;
    }

    boolean wereEverUsed() {
        return lastCookie.get() > 0;
    }

    void received(StreamConnection origin, Wire.Response event) {
        if (event.hasLostWatch()) {
            lose(
                    event.getLostWatch().getCookie(),
                    Values.failure(event.getLostWatch().getCause()));
            return;
        }
        Wire.Notification notification = event.getNotification();
        RemoteWatch watch = byCookie.get(notification.getCookie());
        if (watch != null) {
            var _ = Futures.attempt(() -> watch.watcher.onNotification(
                            notification.getMessage().toByteArray()))
                    .whenComplete((reply, failure) -> {
                        if (failure == null) {
                            link.acknowledge(
                                    origin,
                                    notification.toBuilder()
                                            .setMessage(ByteString.copyFrom(reply))
                                            .build());
                        } else {
                            LOG.warn("a watcher failed", failure);
                        }
                    });
        }
    }

    /** A watch that is still unanswered stays: its request is resent. */
    void loseAll(StoreException cause) {
        byCookie.values().stream()
                .filter(watch -> watch.established)
                .toList()
                .forEach(watch -> lose(watch.cookie, cause));
    }

    private void lose(long cookie, StoreException cause) {
        RemoteWatch watch = byCookie.remove(cookie);
        try {
            if (watch != null) {
                watch.watcher.onLost(cause);
            }
        } catch (RuntimeException e) {
            LOG.warn("a watcher failed", e);
        }
    }

    private final class RemoteWatch implements Watch {
        private static final long CLOSE_SECONDS = 5;

        private final long cookie;
        private final Watcher watcher;
        private volatile boolean established;

        RemoteWatch(long cookie, Watcher watcher) {
            this.cookie = cookie;
            this.watcher = watcher;
        }

        @Override
        public long cookie() {
            return cookie;
        }

        /** Waits briefly, so that the caller's next step finds the watch gone. Without a server it is gone anyway. */
        @Override
        public void close() {
            if (byCookie.remove(cookie) != null) {
                var ended =
                        link.submit(new PendingCall(Wire.Request.newBuilder().setUnwatch(cookie)));
                var _ = TimeLimit.succeeds(ended, Duration.ofSeconds(established ? CLOSE_SECONDS : 0));
            }
        }
    }
}
