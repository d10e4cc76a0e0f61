package io.spirula.rbd.remote;

import static java.util.Objects.requireNonNull;

import io.grpc.ManagedChannel;
import io.grpc.Status;
import io.grpc.stub.ClientCallStreamObserver;
import io.grpc.stub.ClientResponseObserver;
import io.grpc.stub.StreamObserver;
import io.spirula.proto.store.StoreGrpc;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** A client's stream, on a channel of its own, from the greeting until it breaks. */
final class StreamConnection implements AutoCloseable {
    /** Takes what follows the welcome, one call at a time. */
    interface Listener {
        void received(StreamConnection connection, Wire.Response response);

        void broke(StreamConnection connection);
    }

    private static final long GREETING_SECONDS = 20;

    private final ManagedChannel channel;
    private final StreamObserver<Wire.Request> requests;
    private final CompletableFuture<Wire.Response> welcome = new CompletableFuture<>();
    private volatile boolean broken;

    private StreamConnection(ManagedChannel channel, Listener listener) {
        this.channel = channel;
        requests = StoreGrpc.newStub(channel).attach(new Responses(listener));
    }

    /** Connects and greets. Fails with DISCONNECTED if no server answers; a server's refusal is in {@link #welcome}. */
    static StreamConnection open(StoreEndpoint endpoint, Wire.Hello hello, Listener listener) {
        return endpoint.dial(builder -> {
            var connection = new StreamConnection(
                    builder.eventLoopGroup(Transport.EVENT_LOOPS)
                            .executor(Transport.CALLBACKS)
                            .disableRetry()
                            .maxInboundMessageSize(Transport.MAX_MESSAGE_BYTES)
                            .flowControlWindow(Transport.FLOW_CONTROL_BYTES)
                            .keepAliveTime(Transport.KEEPALIVE_SECONDS, TimeUnit.SECONDS)
                            .keepAliveTimeout(Transport.KEEPALIVE_SECONDS, TimeUnit.SECONDS)
                            .build(),
                    listener);
            connection.greet(hello);
            return connection;
        });
    }

    private void greet(Wire.Hello hello) {
        send(Wire.Request.newBuilder().setHello(hello).build());
        try {
            var answer = welcome.exceptionally(failure -> {
                throw Errno.DISCONNECTED.because(describe(Futures.cause(failure)), failure);
            });
            if (!TimeLimit.completes(answer, Duration.ofSeconds(GREETING_SECONDS))) {
                throw Errno.DISCONNECTED.because("no answer within " + GREETING_SECONDS + " s");
            }
        } catch (RuntimeException e) {
            close();
            throw e;
        }
    }

    private static String describe(Throwable failure) {

        Status status = Status.fromThrowable(failure);
        Throwable cause = status.getCause();
        String text = cause == null
                ? String.valueOf(status.getDescription())
                : Objects.requireNonNullElse(
                        cause.getMessage(), cause.getClass().getSimpleName());
        return text.lines().findFirst().orElse(status.getCode().toString());
    }

    /** The session's identity, with the server's mark. Throws the server's refusal, and then the connection is closed. */
    Wire.Hello welcome() {
        Wire.Response response = welcome.join();
        if (!response.hasWelcome()) {
            close();
            throw Values.failure(response.getFailure());
        }
        return response.hasMark()
                ? response.getWelcome().toBuilder().setSeen(response.getMark()).build()
                : response.getWelcome();
    }

    boolean isRefused() {
        return !welcome.join().hasWelcome();
    }

    boolean isBroken() {
        return broken;
    }

    /** Never waits. Callers take turns. */
    void send(Wire.Request request) {
        requests.onNext(request);
    }

    @Override
    public void close() {
        channel.shutdownNow();
    }

    private final class Responses implements ClientResponseObserver<Wire.Request, Wire.Response> {
        private final Listener listener;
        private @Nullable ClientCallStreamObserver<Wire.Request> stream;

        Responses(Listener listener) {
            this.listener = listener;
        }

        /** Takes answers as they come, which the calls in flight bound. */
        @Override
        public void beforeStart(ClientCallStreamObserver<Wire.Request> stream) {
            stream.disableAutoRequestWithInitial(Transport.MAX_REQUESTS_IN_FLIGHT);
            this.stream = stream;
        }

        @Override
        public void onNext(Wire.Response response) {
            requireNonNull(stream).request(1);
            if (!welcome.complete(response)) {
                listener.received(StreamConnection.this, response);
            }
        }

        @Override
        public void onError(Throwable failure) {
            broken = true;
            if (!welcome.completeExceptionally(failure)) {
                listener.broke(StreamConnection.this);
            }
        }

        @Override
        public void onCompleted() {
            onError(Status.UNAVAILABLE
                    .withDescription("the server ended the stream")
                    .asException());
        }
    }
}
