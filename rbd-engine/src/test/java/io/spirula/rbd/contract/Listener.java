package io.spirula.rbd.contract;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watcher;
import java.util.concurrent.CompletableFuture;

/** Replies with a prefix and the message, or never if the prefix is empty. */
public record Listener(String prefix, CompletableFuture<StoreException> lost) implements Watcher {
    public Listener(String prefix) {
        this(prefix, new CompletableFuture<>());
    }

    @Override
    public CompletableFuture<byte[]> onNotification(byte[] message) {
        return prefix.isEmpty()
                ? new CompletableFuture<>()
                : completedFuture((prefix + new String(message, UTF_8)).getBytes(UTF_8));
    }

    @Override
    public void onLost(StoreException cause) {
        lost.complete(cause);
    }
}
