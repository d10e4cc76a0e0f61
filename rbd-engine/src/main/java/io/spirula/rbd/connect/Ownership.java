package io.spirula.rbd.connect;

import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** One hold on a directory that this process owns. The store closes with the last hold. */
final class Ownership implements AutoCloseable {
    private static final Map<Path, Owned> OWNED = new HashMap<>();

    private static final class Owned {
        private final Path path;
        private final LocalStore store;
        private int holds;

        Owned(Path path, LocalStore store) {
            this.path = path;
            this.store = store;
        }
    }

    private final Owned owned;
    private boolean closed;

    private Ownership(Owned owned) {
        this.owned = owned;
        owned.holds++;
    }

    /** Fails with BUSY if another process owns the directory. */
    static Ownership take(Path directory, boolean mayCreate) {
        synchronized (OWNED) {
            Owned owned = OWNED.get(canonical(directory));
            if (owned == null) {
                LocalStore store = LocalStore.open(directory, mayCreate);
                owned = new Owned(canonical(directory), store);
                OWNED.put(owned.path, owned);
            }
            return new Ownership(owned);
        }
    }

    /** A session with a hold of its own. */
    ObjectStore newSession() {
        Ownership hold;
        synchronized (OWNED) {
            if (closed) {
                throw Errno.DISCONNECTED.because("the session with " + owned.path + " is closed");
            }
            hold = new Ownership(owned);
        }
        try {
            return new HeldSession(owned.store.newSession(), hold);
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
                owned.store.close();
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

    private static final class HeldSession extends ForwardingStore {
        private final ObjectStore session;
        private final Ownership hold;

        HeldSession(ObjectStore session, Ownership hold) {
            this.session = session;
            this.hold = hold;
        }

        @Override
        protected ObjectStore next() {
            return session;
        }

        @Override
        public ObjectStore newSession() {
            return hold.newSession();
        }

        @Override
        public void close() {
            try (hold) {
                session.close();
            }
        }
    }
}
