package io.spirula.rbd.remote;

import io.spirula.proto.store.Wire;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;

/**
 * Ends a session that was closed while its server was away. Until it is told, the store waits for that session's
 * watches, and so does whoever wants its locks.
 */
record LateGoodbye(StoreEndpoint endpoint, Wire.Hello identity, Ticker ticker) implements Runnable {
    /** After this the store has stopped waiting, unless it was away for longer. */
    private static final Duration LIMIT = Duration.ofSeconds(60);

    private static final Duration PAUSE = Duration.ofMillis(500);

    @Override
    public void run() {
        var _ = Retry.every(PAUSE).forAtMost(LIMIT).on(ticker).until(this::attempt);
    }

    /** True once a server has answered. */
    private boolean attempt() {
        var ended = new CompletableFuture<Boolean>();
        var listener = new StreamConnection.Listener() {
            @Override
            public void received(StreamConnection connection, Wire.Response response) {
                ended.complete(true);
            }

            @Override
            public void broke(StreamConnection connection) {
                ended.complete(false);
            }
        };
        try (StreamConnection connection = StreamConnection.open(endpoint, identity, listener)) {
            if (connection.isRefused()) {
                return true;
            }
            connection.send(Wire.Request.newBuilder()
                    .setNumber(Long.MAX_VALUE)
                    .setGoodbye(Values.NOTHING)
                    .build());
            return TimeLimit.on(ended, LIMIT).join().orElse(false);
        } catch (StoreException _) {
            return false;
        }
    }
}
