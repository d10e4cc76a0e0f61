package io.spirula.rbd.store;

import java.util.concurrent.CompletableFuture;

/** Receives an object's notifications. Its methods run on a thread of the store and must not block. */
public interface Watcher {
    /** Returns the reply. The sender waits for it, up to its timeout. */
    CompletableFuture<byte[]> onNotification(byte[] message);

    /** The watch has ended, and notifications may have been missed. Close it; a new one has a new cookie. */
    void onLost(StoreException cause);
}
