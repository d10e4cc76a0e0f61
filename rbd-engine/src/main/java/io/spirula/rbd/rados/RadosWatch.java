package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.internal.CFunctions;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.store.WatcherId;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandles;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A watch on an OSD, and the sending of notifications. */
final class RadosWatch implements Watch {
    private static final Logger LOG = LoggerFactory.getLogger(RadosWatch.class);
    private static final MemorySegment ON_NOTIFY = CFunctions.callback(MethodHandles.lookup(), "onNotify", "v:llllpl");
    private static final MemorySegment ON_ERROR = CFunctions.callback(MethodHandles.lookup(), "onError", "v:lli");

    /** Callbacks carry a ticket, not an address, so one that comes after the close finds nothing. */
    private static final Map<Long, RadosWatch> OPEN = new ConcurrentHashMap<>();

    private static final AtomicLong NEXT_TICKET = new AtomicLong();
    private static final Duration UNWATCH_WAIT = Duration.ofSeconds(10);

    private final long ticket = NEXT_TICKET.incrementAndGet();
    private final RadosConnection connection;
    private final ObjectId object;
    private final Watcher watcher;
    private volatile long cookie;

    private RadosWatch(RadosConnection connection, ObjectId object, Watcher watcher) {
        this.connection = connection;
        this.object = object;
        this.watcher = watcher;
    }

    static Watch open(RadosConnection connection, ObjectId object, Watcher watcher) {
        var watch = new RadosWatch(connection, object, watcher);
        OPEN.put(watch.ticket, watch);
        try {
            watch.cookie = connection.blocking(watch::register);
            return watch;
        } catch (RuntimeException e) {
            OPEN.remove(watch.ticket);
            throw e;
        }
    }

    static void closeAll(RadosConnection connection) {
        OPEN.values().stream()
                .filter(watch -> watch.connection.equals(connection))
                .forEach(RadosWatch::close);
    }

    private long register(Arena arena) {
        var out = arena.allocate(JAVA_LONG);
        var name = arena.allocateFrom(object.name());
        var argument = MemorySegment.ofAddress(ticket);
        Librados.WATCH3.check("watching " + object, context(), name, out, ON_NOTIFY, ON_ERROR, 0, argument);
        long registered = out.get(JAVA_LONG, 0);
        if (!OPEN.containsKey(ticket)) { // the caller gave up meanwhile
            unwatch(arena, registered).join();
        }
        return registered;
    }

    /**
     * A cookie is an address within librados. The blocking call frees it before the OSD has stopped sending, and a late
     * notification then reaches whichever watch or notify has got that address next.
     */
    private CompletableFuture<Integer> unwatch(Arena arena, long registered) {
        return Completions.of(arena, completion -> Librados.AIO_UNWATCH.status(context(), registered, completion));
    }

    private MemorySegment context() {
        return connection.contexts(object.namespace()).plain();
    }

    @Override
    public long cookie() {
        return cookie;
    }

    @Override
    public void close() {
        if (OPEN.remove(ticket) != null && cookie != 0) {
            // A failure leaves nothing to do: the OSD has dropped the watch, or will when it expires.
            var _ = TimeLimit.succeeds(connection.async(arena -> unwatch(arena, cookie)), UNWATCH_WAIT);
        }
    }

    static void onNotify(long ticket, long notifyId, long cookie, long sender, MemorySegment data, long length) {
        try {
            var watch = OPEN.get(ticket);
            if (watch != null) {
                var _ = watch.watcher
                        .onNotification(Native.bytes(data, length))
                        .thenCompose(reply -> watch.acknowledge(notifyId, cookie, reply));
            }
        } catch (Throwable e) {
            LOG.error("a watcher failed on a notification from client.{}", sender, e);
        }
    }

    private CompletableFuture<Integer> acknowledge(long notifyId, long cookie, byte[] reply) {
        return connection.async(arena -> completedFuture(Librados.NOTIFY_ACK.status(
                context(),
                arena.allocateFrom(object.name()),
                notifyId,
                cookie,
                Native.copy(arena, reply),
                reply.length)));
    }

    static void onError(long ticket, long cookie, int error) {
        try {
            var watch = OPEN.get(ticket);
            if (watch != null) {
                watch.watcher.onLost(Errno.failure(error, "watching " + watch.object));
            }
        } catch (Throwable e) {
            LOG.error("a watcher failed on the loss of watch {}", cookie, e);
        }
    }

    static CompletableFuture<NotifyResult> send(
            Arena arena, MemorySegment context, ObjectId object, byte[] message, Duration timeout) {
        // librados rounds down to seconds, and takes 0 to mean 30.
        long timeoutMillis = Math.max(1, Math.ceilDiv(timeout.toMillis(), 1000)) * 1000;
        var reply = Native.calloc(16);
        return Completions.of(
                        arena,
                        completion -> Librados.AIO_NOTIFY.status(
                                context,
                                arena.allocateFrom(object.name()),
                                completion,
                                Native.copy(arena, message),
                                message.length,
                                timeoutMillis,
                                reply,
                                reply.asSlice(8)))
                .thenApply(status -> {
                    byte[] bytes = Native.bytes(reply.get(ADDRESS, 0), reply.get(JAVA_LONG, 8));
                    Librados.BUFFER_FREE.run(reply.get(ADDRESS, 0));
                    Native.free(reply);
                    if (status < 0 && (status != -Errno.TIMED_OUT.number() || bytes.length == 0)) {
                        throw Errno.failure(status, "notifying the watchers of " + object);
                    }
                    return decodeResult(new Decoder(bytes));
                });
    }

    private static NotifyResult decodeResult(Decoder in) {
        var replies = new HashMap<WatcherId, byte[]>();
        in.list(each -> Map.entry(new WatcherId(each.u64(), each.u64()), each.blob()))
                .forEach(reply -> replies.put(reply.getKey(), reply.getValue()));
        return new NotifyResult(replies, Set.copyOf(in.list(each -> new WatcherId(each.u64(), each.u64()))));
    }
}
