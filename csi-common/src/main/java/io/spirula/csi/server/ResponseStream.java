package io.spirula.csi.server;

import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;

/** The replies of a streaming call. The work waits for a slow caller, so no more than one reply is ever queued. */
final class ResponseStream<T> implements StreamObserver<Boolean> {
    private final ServerCallStreamObserver<T> caller;
    private boolean ended;

    /** Must be made before the service's method returns. */
    ResponseStream(ServerCallStreamObserver<T> caller) {
        this.caller = caller;
        caller.setOnReadyHandler(this::wake);
        caller.setOnCancelHandler(() -> end(() -> {}));
    }

    synchronized void send(T reply) {
        CallContext.step("waiting for the caller to read");
        try {
            while (!ended && !caller.isReady()) {
                wait();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw Fault.TIMED_OUT.because("the call was interrupted", e);
        }
        if (ended) {
            throw Fault.TIMED_OUT.because("the caller has gone");
        }
        caller.onNext(reply);
    }

    /** Ignores the work's result, which only says that it has finished. */
    @Override
    public void onNext(Boolean done) {}

    @Override
    public void onError(Throwable failure) {
        end(() -> caller.onError(failure));
    }

    @Override
    public void onCompleted() {
        end(caller::onCompleted);
    }

    private synchronized void end(Runnable lastWord) {
        if (!ended) {
            ended = true;
            lastWord.run();
        }
        notifyAll();
    }

    private synchronized void wake() {
        notifyAll();
    }
}
