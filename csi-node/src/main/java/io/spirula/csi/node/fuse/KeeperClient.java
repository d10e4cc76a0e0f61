package io.spirula.csi.node.fuse;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.UnixSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The node service's side. A keeper that comes late, or comes back, is given everything again. */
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

    /** The starter starts a keeper, where nobody else does. */
    public KeeperClient(Path stateDirectory, Optional<Supplier<Process>> starter) {
        this.path = FuseKeeper.socketIn(stateDirectory);
        this.starter = starter;
        if (Files.exists(path)) {
            connect();
        }
    }

    /** A descriptor that a predecessor left. It is the caller's from now on, and the keeper still holds it too. */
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
    public synchronized void keep(String name, int descriptor, Duration patience) {
        var entry = new KeptDescriptor(descriptor, patience);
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
            long deadline = System.nanoTime() + TIME_TO_ANSWER.toNanos();
            while (!connect() && keeper.isAlive() && System.nanoTime() - deadline < 0) {
                LockSupport.parkNanos(Duration.ofMillis(50).toNanos());
            }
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
        keeper.send(name + " " + entry.patience().toSeconds(), OptionalInt.of(entry.descriptor()));
    }

    private void watch() {
        if (watcher == null) {
            watcher = Thread.ofPlatform().name("keeper-link").daemon().start(() -> {
                while (mend()) {
                    LockSupport.parkNanos(RETRY_INTERVAL.toNanos());
                }
            });
        }
    }

    /** Waits for the keeper to go, or looks for the next. False once this link is closed. */
    private boolean mend() {
        UnixSocket current;
        synchronized (this) {
            current = socket;
        }
        if (current != null) {
            var _ = current.receive(); // it sends nothing more, so this is its end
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
