package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/**
 * Ends a session that was closed while its server was away. Until it is told, the store waits for that session's
 * watches, and so does whoever wants its locks.
 */
record Farewell(Endpoint endpoint, Wire.Hello identity) implements Runnable {
    /** After this the store has stopped waiting, unless it was away for longer. */
    private static final Duration LIMIT = Duration.ofSeconds(60);

    private static final Duration PAUSE = Duration.ofMillis(500);

    @Override
    public void run() {
        long start = System.nanoTime();
        while (!attempt() && System.nanoTime() - start < LIMIT.toNanos()) {
            LockSupport.parkNanos(PAUSE.toNanos());
        }
    }

    /** True once a server has answered. */
    private boolean attempt() {
        var ended = new CompletableFuture<Boolean>();
        var listener = new Connection.Listener() {
            @Override
            public void received(Connection connection, Wire.Response response) {
                ended.complete(true);
            }

            @Override
            public void broke(Connection connection) {
                ended.complete(false);
            }
        };
        try (Connection connection = Connection.open(endpoint, identity, listener)) {
            if (connection.isRefused()) {
                return true;
            }
            connection.send(Wire.Request.newBuilder()
                    .setNumber(Long.MAX_VALUE)
                    .setGoodbye(Values.NOTHING)
                    .build());
            return ended.completeOnTimeout(false, LIMIT.toSeconds(), TimeUnit.SECONDS)
                    .join();
        } catch (StoreException _) {
            return false;
        }
    }
}
