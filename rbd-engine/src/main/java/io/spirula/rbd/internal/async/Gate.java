package io.spirula.rbd.internal.async;

import io.spirula.rbd.store.Futures;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** A fair readers-writer lock for asynchronous work, which holds it until its future completes. */
public final class Gate {
    private static final int HELD_ALONE = -1;

    private record Waiter(boolean alone, CompletableFuture<Boolean> turn) {}

    private final Queue<Waiter> waiting = new ArrayDeque<>(1);
    private int holders;
    private boolean admitting;

    public <T> CompletableFuture<T> together(Supplier<CompletableFuture<T>> work) {
        return pass(false, work);
    }

    public <T> CompletableFuture<T> alone(Supplier<CompletableFuture<T>> work) {
        return pass(true, work);
    }

    /** Waits until the work in the gate has ended, and keeps new work out while {@code work} runs. */
    public void close(Runnable work) {
        var entered = new CompletableFuture<Boolean>();
        var finished = new CompletableFuture<Boolean>();
        var _ = alone(() -> {
            entered.complete(true);
            return finished;
        });
        try {
            Futures.await(entered);
            work.run();
        } finally {
            finished.complete(true);
        }
    }

    private <T> CompletableFuture<T> pass(boolean alone, Supplier<CompletableFuture<T>> work) {
        var turn = enter(alone);
        var result = turn == null ? Futures.attempt(work) : turn.thenCompose(_ -> work.get());
        return result.whenComplete((_, _) -> leave());
    }

    private synchronized @Nullable CompletableFuture<Boolean> enter(boolean alone) {
        if (waiting.isEmpty() && take(alone)) {
            return null;
        }
        var turn = new CompletableFuture<Boolean>();
        waiting.add(new Waiter(alone, turn));
        return turn;
    }

    /**
     * Lets waiting work in. One thread does so in a loop, so that work which completes at once cannot overflow the
     * stack.
     */
    private void leave() {
        synchronized (this) {
            holders = holders == HELD_ALONE ? 0 : holders - 1;
            if (admitting || waiting.isEmpty()) {
                return;
            }
            admitting = true;
        }
        for (var next = admit(); next != null; next = admit()) {
            next.turn().complete(true);
        }
    }

    private synchronized @Nullable Waiter admit() {
        var next = waiting.peek();
        admitting = next != null && take(next.alone());
        return admitting ? waiting.remove() : null;
    }

    private boolean take(boolean alone) {
        if (alone ? holders != 0 : holders == HELD_ALONE) {
            return false;
        }
        holders = alone ? HELD_ALONE : holders + 1;
        return true;
    }
}
