package io.spirula.rbd.connect;

import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.remote.StoreServer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One hold on a directory that this process owns and serves. The store closes with the last hold. */
final class Ownership implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Ownership.class);
    /** Starting a server takes longer than a short command does. Others keep trying meanwhile. */
    private static final long SERVE_AFTER_MILLIS = 500;

    private static final Map<Path, Owned> OWNED = new HashMap<>();

    private final Owned owned;
    private boolean closed;

    private Ownership(Owned owned) {
        this.owned = owned;
        owned.holds++;
    }

    static Path socketIn(Path directory) {
        return directory.resolve("socket");
    }

    /** Fails with BUSY if another process owns the directory. */
    static Ownership take(Path directory, boolean mayCreate) {
        synchronized (OWNED) {
            Owned owned = OWNED.get(canonical(directory));
            if (owned == null) {
                LocalStore store = LocalStore.open(directory, mayCreate);
                owned = new Owned(canonical(directory), store);
                OWNED.put(owned.path, owned);
                CompletableFuture.delayedExecutor(SERVE_AFTER_MILLIS, TimeUnit.MILLISECONDS, Thread::startVirtualThread)
                        .execute(owned::serveUnlessClosed);
            }
            return new Ownership(owned);
        }
    }

    String storeId() {
        return owned.store.id();
    }

    /** The server, which listens on the directory's socket from now on. */
    StoreServer server() {
        return owned.server();
    }

    /** A session with a hold of its own. */
    ObjectStore newSession() {
        Ownership hold;
        synchronized (OWNED) {
            if (owned.holds == 0) {
                throw Errno.DISCONNECTED.because("the store in " + owned.path + " is closed");
            }
            hold = new Ownership(owned);
        }
        try {
            return new HeldSession(owned.store.newSession(), hold::newSession, hold::close);
        } catch (RuntimeException e) {
            hold.close();
            throw e;
        }
    }

    @Override
    public void close() {
        synchronized (OWNED) {
            boolean last = !closed && --owned.holds == 0;
            closed = true;
            if (last) {
                OWNED.remove(owned.path);
                owned.close();
            }
        }
    }

    private static Path canonical(Path directory) {
        try {
            return directory.toRealPath();
        } catch (IOException notThereYet) {
            return directory.toAbsolutePath();
        }
    }

    private static final class Owned {
        private final Path path;
        private final LocalStore store;
        private int holds;
        private @Nullable StoreServer server;
        private boolean closed;

        Owned(Path path, LocalStore store) {
            this.path = path;
            this.store = store;
        }

        synchronized StoreServer server() {
            if (server == null) {
                var starting = new StoreServer(store);
                try {
                    starting.listen(socketIn(path));
                } catch (StoreException e) {
                    if (!String.valueOf(e.getMessage()).contains("No space left")) {
                        throw e;
                    }
                    store.withFreeSpace(() -> starting.listen(socketIn(path)));
                }
                server = starting;
            }
            return server;
        }

        synchronized void serveUnlessClosed() {
            try {
                if (!closed) {
                    server();
                }
            } catch (StoreException e) {
                LOG.warn("other processes cannot use the store: {}", e.getMessage());
            }
        }

        synchronized void close() {
            closed = true;
            try (store) {
                if (server != null) {
                    server.close();
                }
            }
        }
    }
}
