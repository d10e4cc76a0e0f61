package io.spirula.rbd.image;

import io.spirula.rbd.store.Futures;
import java.util.ArrayList;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.DoubleConsumer;
import java.util.function.LongFunction;

/** Runs an asynchronous step for each object of a range, a few at a time. A failure stops it. */
final class Sweep {
    private static final int IN_FLIGHT = 16;

    private final AtomicLong next;
    private final long end;
    private final LongFunction<CompletableFuture<Void>> step;

    private Sweep(long first, long end, LongFunction<CompletableFuture<Void>> step) {
        this.next = new AtomicLong(first);
        this.end = end;
        this.step = step;
    }

    /** Reports the part of the steps that have begun. */
    static CompletableFuture<Void> over(
            long first, long end, DoubleConsumer progress, LongFunction<CompletableFuture<Void>> step) {
        return over(first, end, object -> {
            progress.accept((double) (object - first) / (end - first));
            return step.apply(object);
        });
    }

    static CompletableFuture<Void> over(long first, long end, LongFunction<CompletableFuture<Void>> step) {
        var sweep = new Sweep(first, end, step);
        var lanes = new ArrayList<CompletableFuture<Void>>();
        for (long i = 0; i < Math.min(IN_FLIGHT, end - first); i++) {
            var lane = new CompletableFuture<Void>();
            lanes.add(lane);
            sweep.advance(lane);
        }
        return Futures.all(lanes);
    }

    @SuppressWarnings("NullAway") // null is Void's only value
    private void advance(CompletableFuture<Void> lane) {
        for (long object = next.getAndIncrement(); object < end; object = next.getAndIncrement()) {
            long current = object;
            var result = Futures.attempt(() -> step.apply(current));
            if (result.state() != Future.State.SUCCESS) {
                var _ = result.whenComplete((_, failure) -> {
                    if (failure == null) {
                        advance(lane);
                    } else {
                        next.set(end);
                        lane.completeExceptionally(failure);
                    }
                });
                return;
            }
        }
        lane.complete(null);
    }
}
