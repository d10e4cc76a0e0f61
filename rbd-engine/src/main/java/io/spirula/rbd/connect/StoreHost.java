package io.spirula.rbd.connect;

import io.spirula.rbd.remote.StoreServer;
import io.spirula.rbd.store.ObjectStore;

/** An embedded store that this process owns and serves to other machines. */
public final class StoreHost implements AutoCloseable {
    private final Ownership ownership;
    private final StoreServer.Listener listener;

    StoreHost(Ownership ownership, StoreServer.Listener listener) {
        this.ownership = ownership;
        this.listener = listener;
    }

    /** The store's UUID. */
    public String id() {
        return ownership.storeId();
    }

    public int port() {
        return listener.port();
    }

    /** A session that crosses no network. It keeps the store open, also after this host is closed. */
    public ObjectStore newSession() {
        return ownership.newSession();
    }

    /** Stops serving other machines. Their sessions stall until a server is back. */
    @Override
    public void close() {
        try (ownership) {
            listener.close();
        }
    }
}
