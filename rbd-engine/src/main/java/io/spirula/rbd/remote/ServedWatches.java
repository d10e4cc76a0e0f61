package io.spirula.rbd.remote;

import com.google.protobuf.ByteString;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/** The watches of one stream, which pass their notifications on to its client. */
final class ServedWatches {
    private static final int MAX_WATCHES = 16_384;
    /** Past this many, the oldest unanswered notification is left to time out. */
    private static final int MAX_AWAITED_REPLIES = 4096;

    private final LocalSession session;
    private final Consumer<Wire.Response.Builder> client;
    private final Map<Long, Watch> byCookie = new ConcurrentHashMap<>();
    private final NavigableMap<Long, CompletableFuture<byte[]>> awaited = new TreeMap<>();
    private long lastNotification;

    ServedWatches(LocalSession session, Consumer<Wire.Response.Builder> client) {
        this.session = session;
        this.client = client;
    }

    void add(Wire.Subscription subscription) {
        long cookie = subscription.getCookie();
        remove(cookie);
        if (byCookie.size() >= MAX_WATCHES) {
            throw Errno.TOO_BIG.because("a session may have at most " + MAX_WATCHES + " watches");
        }
        byCookie.put(cookie, session.watch(Values.object(subscription.getObject()), cookie, new Relay(cookie)));
    }

    void remove(long cookie) {
        Watch watch = byCookie.remove(cookie);
        if (watch != null) {
            watch.close();
        }
    }

    void acknowledged(Wire.Notification reply) {
        CompletableFuture<byte[]> waiter;
        synchronized (this) {
            waiter = awaited.remove(reply.getId());
        }
        if (waiter != null) {
            waiter.complete(reply.getMessage().toByteArray());
        }
    }

    private synchronized long expect(CompletableFuture<byte[]> reply) {
        awaited.put(++lastNotification, reply);
        if (awaited.size() > MAX_AWAITED_REPLIES) {
            awaited.pollFirstEntry();
        }
        return lastNotification;
    }

    private final class Relay implements Watcher {
        private final long cookie;

        Relay(long cookie) {
            this.cookie = cookie;
        }

        @Override
        public CompletableFuture<byte[]> onNotification(byte[] message) {
            var reply = new CompletableFuture<byte[]>();
            var notification = Wire.Notification.newBuilder()
                    .setId(expect(reply))
                    .setCookie(cookie)
                    .setMessage(ByteString.copyFrom(message));
            client.accept(Wire.Response.newBuilder().setNotification(notification));
            return reply;
        }

        @Override
        public void onLost(StoreException cause) {
            remove(cookie);
            client.accept(Wire.Response.newBuilder()
                    .setLostWatch(Wire.LostWatch.newBuilder().setCookie(cookie).setCause(Values.failure(cause))));
        }
    }
}
