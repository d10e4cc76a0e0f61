package io.spirula.csi.server;

import static java.util.concurrent.CompletableFuture.failedFuture;

import io.grpc.Context;
import io.grpc.Deadline;
import io.grpc.Status;
import io.grpc.stub.ServerCallStreamObserver;
import io.grpc.stub.StreamObserver;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/** Runs each call's work on a thread of its own, and answers by the caller's deadline. */
public final class CallRunner {
    private static final Logger LOG = LoggerFactory.getLogger(CallRunner.class);
    private static final int MAX_CALLS = 256;
    private static final Duration TIME_TO_REPLY = Duration.ofSeconds(1);
    private static final Duration[] BUCKETS = LongStream.of(10, 50, 250, 1000, 5000, 15_000, 60_000)
            .mapToObj(Duration::ofMillis)
            .toArray(Duration[]::new);

    private final MeterRegistry meters;
    private final Ticker ticker;

    // Platform threads: a native call that waits for a store would pin a carrier that the data path needs.
    private final Executor threads = new ThreadPoolExecutor(
            0,
            MAX_CALLS,
            30,
            TimeUnit.SECONDS,
            new SynchronousQueue<>(),
            Thread.ofPlatform().name("call-", 1).daemon().factory());

    public CallRunner(MeterRegistry meters) {
        this(meters, Ticker.SYSTEM);
    }

    public CallRunner(MeterRegistry meters, Ticker ticker) {
        this.meters = meters;
        this.ticker = ticker;
    }

    /** Answers a call that needs no work. */
    public static <T> void answer(StreamObserver<T> caller, T response) {
        caller.onNext(response);
        caller.onCompleted();
    }

    public <T> void run(String method, StreamObserver<T> caller, Supplier<T> work) {
        Duration limit = limit(Context.current().getDeadline());
        var call = new CallContext(method, limit, ticker);
        long started = ticker.nanos();
        CompletableFuture<T> result = start(call, work);
        var _ = TimeLimit.on(result, limit).whenComplete((response, failure) -> {
            if (failure != null) {
                fail(call, started, caller, Futures.cause(failure));
            } else if (response.isPresent()) {
                record(call, started, Status.OK);
                answer(caller, response.get());
            } else {
                var _ = result.whenComplete((_, late) -> logLateEnd(call, late));
                fail(
                        call,
                        started,
                        caller,
                        Fault.TIMED_OUT.because(call.progress() + "; it goes on, and a retry will find its result"));
            }
        });
    }

    private void fail(CallContext call, long started, StreamObserver<?> caller, Throwable failure) {
        if (!(failure instanceof CsiException || failure instanceof StoreException)) {
            LOG.error("{} failed unexpectedly", call.method(), failure);
        }
        Status status = StatusCodes.of(failure);
        record(call, started, status);
        caller.onError(status.asRuntimeException());
    }

    /** For a call with many replies. The work only reads, and is cut off at its next reply once the call has ended. */
    public <T> void stream(String method, StreamObserver<T> caller, Consumer<Consumer<T>> work) {
        var responses = new ResponseStream<>((ServerCallStreamObserver<T>) caller);
        run(method, responses, () -> {
            work.accept(responses::send);
            return true;
        });
    }

    private <T> CompletableFuture<T> start(CallContext call, Supplier<T> work) {
        try {
            return CompletableFuture.supplyAsync(
                    () -> ScopedValue.where(CallContext.CURRENT, call).call(work::get), threads);
        } catch (RejectedExecutionException e) {
            return failedFuture(Fault.OVERLOADED.because(MAX_CALLS + " calls are already at work", e));
        }
    }

    /**
     * A little less than the caller's deadline, so that the caller gets our explanation and not its own bare timeout.
     */
    private static Duration limit(@Nullable Deadline deadline) {
        if (deadline == null) {
            return CallContext.LONGEST_WAIT;
        }
        Duration left = Duration.ofMillis(deadline.timeRemaining(TimeUnit.MILLISECONDS));
        return left.minus(Collections.min(List.of(left.dividedBy(4), TIME_TO_REPLY)));
    }

    private void record(CallContext call, long started, Status status) {
        Duration took = ticker.since(started);
        Timer.builder("spirula.csi.call")
                .description("CSI calls, until their answer")
                .tags("method", call.method(), "code", status.getCode().name())
                .serviceLevelObjectives(BUCKETS)
                .register(meters)
                .record(took);
        // Calls that lock nothing only read, and Kubernetes repeats them all day.
        Level usual = call.subject().isEmpty() ? Level.DEBUG : Level.INFO;
        LOG.atLevel(status.isOk() ? usual : Level.WARN)
                .addKeyValue("method", call.method())
                .addKeyValue("subject", call.subject())
                .addKeyValue("code", status.getCode())
                .addKeyValue("millis", took.toMillis())
                .log(status.isOk() ? "done" : String.valueOf(status.getDescription()));
    }

    private static void logLateEnd(CallContext call, @Nullable Throwable failure) {
        LOG.atInfo()
                .addKeyValue("method", call.method())
                .addKeyValue("subject", call.subject())
                .log(
                        "ended after its deadline: {}",
                        failure == null ? "done" : Futures.cause(failure).getMessage());
    }
}
