package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.ToIntFunction;

/** A cluster handle and its I/O contexts, which live until it is closed and the last call on it has ended. */
final class RadosConnection {
    /** The C API gives the user's id only as a variable, which is put in this option since only CephFS reads it. */
    static final String USER_OPTION = "client_metadata";

    private static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(20);
    private static final Duration MONITOR_TIMEOUT = Duration.ofSeconds(60);
    private static final Duration ABORT_WAIT = Duration.ofSeconds(1);
    private static final Duration CLOSE_WAIT = Duration.ofSeconds(10);

    private final MemorySegment cluster;
    private final String description;
    private final Map<Namespace, IoContexts> contexts = new ConcurrentHashMap<>();
    private final CompletableFuture<Boolean> shutDown = new CompletableFuture<>();
    private final Set<CompletableFuture<?>> awaited = ConcurrentHashMap.newKeySet();
    private int calls;
    private boolean closed;

    /**
     * A snapshot setting belongs to an I/O context, and an operation takes it when submitted. So there is one context
     * that never has any, and two that are set and used under their own monitor.
     */
    record IoContexts(MemorySegment plain, Guarded snapshotReads, Guarded snapshotWrites) {}

    static final class Guarded {
        private final MemorySegment context;

        Guarded(MemorySegment context) {
            this.context = context;
        }

        synchronized int use(ToIntFunction<MemorySegment> setAndSubmit) {
            return setAndSubmit.applyAsInt(context);
        }
    }

    private RadosConnection(MemorySegment cluster, String description) {
        this.cluster = cluster;
        this.description = description;
    }

    static RadosConnection open(Arena arena, CephSettings settings) {
        var out = arena.allocate(ADDRESS);
        var user = arena.allocateFrom("client." + Objects.requireNonNullElse(settings.user(), "admin"));
        Librados.CREATE2.check(settings.toString(), out, arena.allocateFrom("ceph"), user, 0L);
        var cluster = out.get(ADDRESS, 0);
        try {
            configure(arena, cluster, settings);
            int status = Librados.CONNECT.status(cluster);
            if (status < 0) {
                throw connectFailure(-status, settings);
            }
            return new RadosConnection(cluster, settings.toString());
        } catch (RuntimeException e) {
            Librados.SHUTDOWN.run(cluster);
            throw e;
        }
    }

    private static void configure(Arena arena, MemorySegment cluster, CephSettings settings) {
        BiConsumer<String, String> set = (option, value) -> Librados.CONF_SET.check(
                "setting Ceph's " + option, cluster, arena.allocateFrom(option), arena.allocateFrom(value));
        set.accept("log_to_stderr", "false");
        set.accept("err_to_stderr", "false");
        set.accept("client_mount_timeout", Long.toString(CONNECT_TIMEOUT.toSeconds()));
        set.accept("rados_mon_op_timeout", Long.toString(MONITOR_TIMEOUT.toSeconds()));
        var file = settings.configFile();
        if (file != null) {
            Librados.CONF_READ_FILE.check("reading " + file, cluster, arena.allocateFrom(file.toString()));
        } else if (settings.monitors().isEmpty()) {
            int found = Librados.CONF_READ_FILE.status(cluster, MemorySegment.NULL);
            if (found < 0 && System.getenv("CEPH_ARGS") == null) {
                throw Errno.NOT_FOUND.because("no Ceph configuration found; set CEPH_CONF, or use ceph:PATH/ceph.conf");
            }
            Librados.CONF_PARSE_ENV.check("reading CEPH_ARGS", cluster, MemorySegment.NULL);
        }
        if (!settings.monitors().isEmpty()) {
            set.accept("mon_host", String.join(",", settings.monitors()));
        }
        if (settings.keyring() != null) {
            set.accept("keyring", settings.keyring().toString());
        }
        if (settings.key() != null) {
            set.accept("key", settings.key());
        }
        set.accept(USER_OPTION, "$id");
        // An operation that timed out could still land, after a later one.
        set.accept("rados_osd_op_timeout", "0");
    }

    private static StoreException connectFailure(int number, CephSettings settings) {
        if (number == Errno.TIMED_OUT.number()) {
            return Errno.TIMED_OUT.because(settings + ": no monitor answered in " + CONNECT_TIMEOUT.toSeconds()
                    + " s; check their addresses, and the user and key");
        }
        if (number == Errno.ACCESS_DENIED.number() || number == Errno.NOT_PERMITTED.number()) {
            return Errno.ACCESS_DENIED.because(settings + ": the monitors refused the user or the key");
        }
        if (number == Errno.NOT_FOUND.number()) {
            return Errno.INVALID.because(settings + ": the configuration names no monitor, or no readable keyring");
        }
        return Errno.failure(number, "connecting to " + settings);
    }

    /** The handle, for use within {@link #async} or {@link #blocking}. */
    MemorySegment cluster() {
        return cluster;
    }

    IoContexts contexts(Namespace namespace) {
        return contexts.computeIfAbsent(
                namespace,
                _ -> new IoContexts(
                        newContext(namespace), new Guarded(newContext(namespace)), new Guarded(newContext(namespace))));
    }

    private MemorySegment newContext(Namespace namespace) {
        try (var arena = Arena.ofConfined()) {
            var out = arena.allocate(ADDRESS);
            Librados.IOCTX_CREATE2.check("pool " + namespace.poolId(), cluster, namespace.poolId(), out);
            var context = out.get(ADDRESS, 0);
            Librados.IOCTX_SET_NAMESPACE.run(context, arena.allocateFrom(namespace.name()));
            // Otherwise a full pool makes every write wait, deletions included.
            Librados.SET_POOL_FULL_TRY.run(context);
            return context;
        }
    }

    /** Starts an operation, with memory that lasts until {@code start} returns. */
    <T> CompletableFuture<T> async(Function<Arena, CompletableFuture<T>> start) {
        return whileOpen(() -> {
            try (var arena = Arena.ofConfined()) {
                return start.apply(arena);
            }
        });
    }

    <T> T blocking(Function<Arena, T> call) {
        return Futures.await(untilAborted(whileOpen(() -> Native.blocking(call))));
    }

    /** For a call that librados cannot cancel. It must use none of its caller's memory, since it may run on. */
    @SuppressWarnings("UndefinedEquals") // a future equals only itself
    <T> CompletableFuture<T> untilAborted(CompletableFuture<T> call) {
        CompletableFuture<T> answer = call.copy();
        awaited.add(answer);
        var _ = answer.whenComplete((_, _) -> awaited.remove(answer));
        return answer;
    }

    private <T> CompletableFuture<T> whileOpen(Supplier<CompletableFuture<T>> operation) {
        synchronized (this) {
            if (closed) {
                return failedFuture(Errno.DISCONNECTED.because("the session with " + description + " is closed"));
            }
            calls++;
        }
        return Futures.attempt(operation).whenComplete((_, _) -> endCall());
    }

    private synchronized void endCall() {
        if (--calls == 0 && closed) {
            shutDown();
        }
    }

    /** Waits a while for calls to end. If the cluster does not answer, the handle goes when it does. */
    void close() {
        refuseCalls();
        endsWithin(CLOSE_WAIT);
    }

    /** Fails the calls in flight. It does so twice, for one that was just being submitted. */
    void abort() {
        refuseCalls();
        for (int round = 0; round < 2; round++) {
            contexts.values().forEach(Completions::cancel);
            awaited.forEach(call -> call.completeExceptionally(
                    Errno.DISCONNECTED.because("the session with " + description + " is closed")));
            endsWithin(ABORT_WAIT);
        }
    }

    private synchronized void refuseCalls() {
        if (!closed && calls == 0) {
            shutDown();
        }
        closed = true;
    }

    private void endsWithin(Duration limit) {
        var _ = TimeLimit.succeeds(shutDown, limit);
    }

    private void shutDown() {
        var _ = Native.blocking(_ -> {
            for (var each : contexts.values()) {
                Librados.IOCTX_DESTROY.run(each.plain());
                Librados.IOCTX_DESTROY.run(each.snapshotReads().context);
                Librados.IOCTX_DESTROY.run(each.snapshotWrites().context);
            }
            Librados.SHUTDOWN.run(cluster);
            return shutDown.complete(true);
        });
    }
}
