package io.spirula.rbd.remote;

import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.local.LocalSession;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The server's end of one stream: it takes a request at a time, within the limits, and answers what is durable. */
final class ServedStream implements StreamObserver<Wire.Request> {
    private static final Logger LOG = LoggerFactory.getLogger(ServedStream.class);

    /** Asking the transport for one request at a time would cost two thread switches for each. */
    private static final int READ_AHEAD = 16;

    /** Large requests are asked for singly, or each waiting session would hold many of them in memory. */
    private static final int READ_AHEAD_BYTES = 1 << 20;

    private final ServedSessions sessions;
    private final BooleanSupplier serverStops;
    private final ServerCallStreamObserver<Wire.Response> responses;
    /** Twice what a client sends, so that one never waits here with a watch's reply behind it. */
    private final Semaphore places = new Semaphore(2 * Transport.MAX_REQUESTS_IN_FLIGHT);
    /** Held while a request runs, so that a stream that has ended changes nothing more. */
    private final ReentrantLock running = new ReentrantLock();

    private @Nullable Dispatcher dispatcher;
    private int requested = 1;

    /** The size of the largest recent request, which fades with each smaller one. */
    private int usualBytes = READ_AHEAD_BYTES;

    // Guarded by this.
    private CompletableFuture<Void> lastInOrder = Futures.done();
    private boolean ended;

    ServedStream(
            ServedSessions sessions, BooleanSupplier serverStops, ServerCallStreamObserver<Wire.Response> responses) {
        this.sessions = sessions;
        this.serverStops = serverStops;
        this.responses = responses;
    }

    ServedStream start() {
        responses.disableAutoRequest();
        responses.setOnReadyThreshold(Transport.FLOW_CONTROL_BYTES);
        responses.setOnCancelHandler(this::end);
        responses.setOnReadyHandler(this::requestMore);
        responses.request(requested);
        return this;
    }

    /** A client that does not read its answers gets no more of them piled up. */
    private void requestMore() {
        int wanted = Math.clamp(READ_AHEAD_BYTES / (usualBytes + 1), 1, READ_AHEAD);
        if (requested <= wanted / 2 && responses.isReady()) {
            responses.request(wanted - requested);
            requested = wanted;
        }
    }

    @Override
    public void onNext(Wire.Request request) {
        running.lock();
        try {
            if (hasEnded()) {
                return;
            }
            if (dispatcher == null) {
                greet(request);
            } else if (request.hasAcknowledge()) {
                dispatcher.watches().acknowledged(request.getAcknowledge());
            } else {
                serve(dispatcher, request);
            }
        } finally {
            running.unlock();
        }
        requested--;
        requestMore();
    }

    private void greet(Wire.Request request) {
        try {
            if (!request.hasHello()) {
                throw Errno.INVALID.because("a stream must start with a greeting");
            }
            LocalSession session = sessions.attach(request.getHello(), this);
            dispatcher = new Dispatcher(session, new ServedWatches(session, event -> push(session, event)));
            Futures.await(session.flush());
            var welcome = Wire.Hello.newBuilder()
                    .setStoreId(session.id())
                    .setSessionId(session.session().id())
                    .setSessionAddress(session.session().address());
            send(marked(session, Wire.Response.newBuilder().setWelcome(welcome)));
        } catch (StoreException e) {
            // Only a session that cannot come back is refused. After other trouble the client tries again.
            if (request.getHello().getSessionId() == 0 || e.errno() == Errno.DISCONNECTED) {
                send(Wire.Response.newBuilder().setFailure(Values.failure(e)).build());
            }
            end();
        }
    }

    private void serve(Dispatcher calls, Wire.Request request) {
        int bytes;
        try {
            bytes = request.hasRead()
                    ? Reads.dataBytes(request.getRead())
                    : request.getWrite().getSerializedSize();
        } catch (StoreException e) {
            send(failure(e).setNumber(request.getNumber()).build());
            return;
        }
        usualBytes = Math.max(bytes, usualBytes - usualBytes / 8);
        long number = request.getNumber(); // the request and its data need not wait for the sync
        places.acquireUninterruptibly();
        sessions.bytes().acquireUninterruptibly(bytes);
        CompletableFuture<Wire.Response.Builder> outcome =
                Futures.attempt(() -> calls.run(request)).exceptionally(ServedStream::failure);
        CompletableFuture<Wire.Response> answer = (request.hasGoodbye() ? outcome : durable(calls.session(), outcome))
                .thenApply(response ->
                        marked(calls.session(), withinLimit(response).setNumber(number)));
        // Changes are answered in order, so that none is ever resent after a later one was seen to fail.
        var _ = (request.hasRead() || request.hasAnnounce() ? answer.thenAccept(this::send) : sendInOrder(answer))
                .whenComplete((_, _) -> {
                    sessions.bytes().release(bytes);
                    places.release();
                });
    }

    private void push(LocalSession session, Wire.Response.Builder event) {
        var _ = sendInOrder(Futures.attempt(session::flush).handle((_, _) -> marked(session, event)));
    }

    private static Wire.Response marked(LocalSession session, Wire.Response.Builder response) {
        return response.setMark(Values.mark(session.syncedMark())).build();
    }

    private static CompletableFuture<Wire.Response.Builder> durable(
            LocalSession session, CompletableFuture<Wire.Response.Builder> outcome) {
        return outcome.thenCompose(response -> session.flush().thenApply(_ -> response))
                .exceptionally(ServedStream::failure);
    }

    private static Wire.Response.Builder withinLimit(Wire.Response.Builder response) {
        return response.build().getSerializedSize() < Transport.MAX_MESSAGE_BYTES - Long.SIZE
                ? response
                : failure(
                        Errno.TOO_BIG.because("an answer may have at most " + Transport.MAX_MESSAGE_BYTES + " bytes"));
    }

    private static Wire.Response.Builder failure(Throwable failure) {
        if (!(Futures.cause(failure) instanceof StoreException)) {
            LOG.error("a remote call failed", failure);
        }
        return Wire.Response.newBuilder().setFailure(Values.failure(failure));
    }

    private synchronized CompletableFuture<Void> sendInOrder(CompletableFuture<Wire.Response> response) {
        lastInOrder = lastInOrder.thenAcceptBoth(response, (_, ready) -> send(ready));
        return lastInOrder;
    }

    private synchronized void send(Wire.Response response) {
        if (!ended) {
            responses.onNext(response);
        }
    }

    private synchronized boolean hasEnded() {
        return ended;
    }

    /** Once this returns the stream changes nothing more. Its session can be resumed, and must then watch anew. */
    void end() {
        synchronized (this) {
            if (!ended) {
                ended = true;
                responses.onError(Status.UNAVAILABLE
                        .withDescription("the server ended the stream")
                        .asException());
            }
        }
        running.lock();
        try {
            if (dispatcher != null) {
                if (serverStops.getAsBoolean()) {
                    dispatcher.session().suspend();
                } else {
                    dispatcher.session().detach();
                }
                sessions.detach(dispatcher.session().session().id(), this);
            }
        } finally {
            running.unlock();
        }
    }

    @Override
    public void onError(Throwable failure) {
        end();
    }

    @Override
    public void onCompleted() {
        end();
    }
}
