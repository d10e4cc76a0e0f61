package io.spirula.rbd.internal.async;

import io.spirula.rbd.store.Futures;
import java.util.ArrayList;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.function.DoubleConsumer;
import java.util.function.LongFunction;
import java.util.function.LongUnaryOperator;

/** Runs an asynchronous step for each object of a range, a few at a time. A failure stops it. */
public final class Sweep {
    private static final int IN_FLIGHT = 16;

    private final long end;
    private final LongUnaryOperator search;
    private long next;
    private final LongFunction<CompletableFuture<Void>> step;

    private Sweep(long first, long end, LongUnaryOperator search, LongFunction<CompletableFuture<Void>> step) {
        this.next = first;
        this.end = end;
        this.search = search;
        this.step = step;
    }

    public static CompletableFuture<Void> over(long first, long end, LongFunction<CompletableFuture<Void>> step) {
        return overSome(first, end, LongUnaryOperator.identity(), _ -> {}, step);
    }

    /**
     * Skips most objects, so that the cost follows the data and not the size.
     *
     * @param search gives the first object worth a step from a number on. It is called with rising numbers, by one thread
     *     at a time, and must not block.
     * @param progress is told how far into the range the steps have got
     */
    public static CompletableFuture<Void> overSome(
            long first,
            long end,
            LongUnaryOperator search,
            DoubleConsumer progress,
            LongFunction<CompletableFuture<Void>> step) {
        var sweep = new Sweep(first, end, search, object -> {
            progress.accept((double) (object - first) / (end - first));
            return step.apply(object);
        });
        var lanes = new ArrayList<CompletableFuture<Void>>();
        for (long i = 0; i < Math.min(IN_FLIGHT, end - first); i++) {
            var lane = new CompletableFuture<Void>();
            lanes.add(lane);
            sweep.advance(lane);
        }
        return Futures.all(lanes);
    }

    private synchronized long take() {
        long object = next < end ? Math.min(end, search.applyAsLong(next)) : end;
        next = object + 1;
        return object;
    }

    private synchronized void stop() {
        next = end;
    }

    @SuppressWarnings("NullAway") // null is Void's only value
    private void advance(CompletableFuture<Void> lane) {
        for (long object = take(); object < end; object = take()) {
            long current = object;
            var result = Futures.attempt(() -> step.apply(current));
            if (result.state() != Future.State.SUCCESS) {
                var _ = result.whenComplete((_, failure) -> {
                    if (failure == null) {
                        advance(lane);
                    } else {
                        stop();
                        lane.completeExceptionally(failure);
                    }
                });
                return;
            }
        }
        lane.complete(null);
    }
}
