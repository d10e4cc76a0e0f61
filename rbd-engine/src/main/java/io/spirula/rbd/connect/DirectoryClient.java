package io.spirula.rbd.connect;

import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.remote.RemoteStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * Reaches the store in a directory, as its owner or through the owner's socket. When the owner goes away, a client
 * takes the directory over, so no command depends on another that happened to start first.
 */
final class DirectoryClient {
    /** Long enough for an owner to recover the store and start its server. */
    private static final Duration OPEN_TIMEOUT = Duration.ofMinutes(1);

    private static final Duration PAUSE = Duration.ofMillis(50);

    private final Path directory;
    private @Nullable Ownership takenOver;
    private boolean closed;

    private DirectoryClient(Path directory) {
        this.directory = directory;
    }

    static ObjectStore open(Path directory, boolean mayCreate) {
        return Retry.every(PAUSE)
                .forAtMost(OPEN_TIMEOUT)
                .call(() -> attempt(directory, mayCreate), failure -> Futures.is(failure, Errno.DISCONNECTED));
    }

    private static ObjectStore attempt(Path directory, boolean mayCreate) {
        try (Ownership ownership = Ownership.take(directory, mayCreate)) {
            return ownership.newSession();
        } catch (StoreException e) {
            if (e.errno() != Errno.BUSY) {
                throw e;
            }
        }
        var client = new DirectoryClient(directory);
        RemoteStore session =
                RemoteStore.overSocket(Ownership.socketIn(directory), directory.toString(), client::takeOver);
        return new HeldSession(session, () -> open(directory, false), client::close);
    }

    /** The session then resumes through this process's own socket. */
    private synchronized void takeOver() {
        try {
            if (takenOver == null && !closed) {
                takenOver = Ownership.take(directory, false);
                takenOver.server();
            }
        } catch (StoreException e) {
            if (e.errno() != Errno.BUSY) {
                throw e;
            }
        }
    }

    private synchronized void close() {
        closed = true;
        if (takenOver != null) {
            takenOver.close();
        }
    }
}
