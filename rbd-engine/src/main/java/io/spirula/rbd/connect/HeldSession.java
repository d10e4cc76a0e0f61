package io.spirula.rbd.connect;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.Supplier;

/** A session that keeps something open for as long as it lives. */
final class HeldSession extends ForwardingStore {
    private final ObjectStore session;
    private final Supplier<ObjectStore> siblings;
    private final Runnable release;

    HeldSession(ObjectStore session, Supplier<ObjectStore> siblings, Runnable release) {
        this.session = session;
        this.siblings = siblings;
        this.release = release;
    }

    @Override
    protected ObjectStore next() {
        return session;
    }

    @Override
    public ObjectStore newSession() {
        ObjectStore sibling = siblings.get();
        if (!sibling.id().equals(id())) {
            sibling.close();
            throw Errno.DISCONNECTED.because(description() + " now holds another store in place of " + id());
        }
        return sibling;
    }

    @Override
    public void abort() {
        try {
            session.abort();
        } finally {
            release.run();
        }
    }

    @Override
    public void close() {
        try {
            session.close();
        } finally {
            release.run();
        }
    }
}
