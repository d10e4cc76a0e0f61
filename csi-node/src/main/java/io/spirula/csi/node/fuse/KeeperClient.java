package io.spirula.csi.node.fuse;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.UnixSocket;
import io.spirula.rbd.internal.Retry;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The node service's connection to the keeper. A keeper that starts late, or restarts, is sent every descriptor. */
public final class KeeperClient implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(KeeperClient.class);
    private static final Duration TIME_TO_ANSWER = Duration.ofMinutes(1);
    private static final Duration RETRY_INTERVAL = Duration.ofSeconds(1);

    private final Path path;
    private final Optional<Supplier<Process>> starter;
    private final Map<String, KeptDescriptor> kept = new HashMap<>();
    private final Map<String, Integer> inherited = new HashMap<>();
    private @Nullable UnixSocket socket;
    private @Nullable Thread watcher;
    private boolean closed;

    /** The starter launches a keeper if none is running. It is empty in Kubernetes, where the keeper is a pod. */
    public KeeperClient(Path stateDirectory, Optional<Supplier<Process>> starter) {
        this.path = FuseKeeper.socketIn(stateDirectory);
        this.starter = starter;
        if (Files.exists(path)) {
            connect();
        }
    }

    /** Takes a descriptor that the previous process left. The caller must close it; the keeper keeps its own copy. */
    public synchronized Optional<Integer> inherit(String name) {
        return Optional.ofNullable(inherited.remove(name));
    }

    /** Ends the connections that nobody has inherited, since their I/O would wait in vain. */
    public synchronized void releaseUnclaimed() {
        inherited.forEach((name, descriptor) -> {
            Libc.close(descriptor);
            if (!kept.containsKey(name)) {
                release(name);
            }
        });
        inherited.clear();
    }

    /** The descriptor must stay open until it is released. Does not fail for want of a keeper. */
    public synchronized void keep(String name, int descriptor, Duration timeout) {
        var entry = new KeptDescriptor(descriptor, timeout);
        kept.put(name, entry);
        if (socket != null) {
            send(socket, name, entry);
        } else {
            reconnect();
        }
    }

    public synchronized void release(String name) {
        kept.remove(name);
        if (socket != null) {
            socket.send(name, OptionalInt.empty());
        }
    }

    /** True if a keeper is there, or has just been started. */
    public synchronized boolean isPresent() {
        if (socket == null) {
            reconnect();
        }
        return socket != null;
    }

    /** The keeper goes on holding what it has. */
    @Override
    public synchronized void close() {
        closed = true;
        if (socket != null) {
            socket.shutDown();
        }
    }

    private void reconnect() {
        watch();
        if (!closed && !connect() && starter.isPresent()) {
            Process keeper = starter.get().get();
            var _ = Retry.every(Duration.ofMillis(50))
                    .forAtMost(TIME_TO_ANSWER)
                    .until(() -> connect() || !keeper.isAlive());
        }
        releaseUnclaimed();
    }

    private synchronized boolean connect() {
        UnixSocket keeper = UnixSocket.connect(path, UnixSocket.PACKETS).orElse(null);
        if (keeper == null) {
            return false;
        }
        while (true) {
            if (!keeper.awaitInput(TIME_TO_ANSWER)) {
                keeper.close();
                throw Fault.HOST.because("the keeper at " + path + " does not answer");
            }
            UnixSocket.Message message = keeper.receive().orElse(null);
            if (message == null) {
                keeper.close();
                return false;
            }
            if (message.text().equals(FuseKeeper.END)) {
                break;
            }
            message.descriptor().ifPresent(descriptor -> inherited.put(message.text(), descriptor));
        }
        socket = keeper;
        kept.forEach((name, entry) -> send(keeper, name, entry));
        watch();
        return true;
    }

    private static void send(UnixSocket keeper, String name, KeptDescriptor entry) {
        keeper.send(name + " " + entry.timeout().toSeconds(), OptionalInt.of(entry.descriptor()));
    }

    private void watch() {
        if (watcher == null) {
            watcher = Thread.ofPlatform()
                    .name("keeper-link")
                    .daemon()
                    .start(() -> Retry.every(RETRY_INTERVAL).until(() -> !reconnectWhenLost()));
        }
    }

    /** Waits until the keeper exits, and then tries once to reach another. False once this client is closed. */
    private boolean reconnectWhenLost() {
        UnixSocket current;
        synchronized (this) {
            current = socket;
        }
        if (current != null) {
            var _ = current.receive(); // the keeper sends nothing more, so this returns when it exits
        }
        synchronized (this) {
            if (current != null) {
                current.close();
                socket = null;
            }
            try {
                if (socket == null && !closed && !kept.isEmpty()) {
                    reconnect();
                }
            } catch (CsiException e) {
                LOG.warn("{}", e.getMessage());
            }
            return !closed || socket != null;
        }
    }
}
