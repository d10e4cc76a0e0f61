package io.spirula.rbd.internal.async;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

class GateTest {
    @Test
    void workThatComesAfterALoneWaiterWaitsBehindIt() {
        var gate = new Gate();
        var order = new ArrayList<String>();
        var first = new CompletableFuture<Boolean>();
        var lone = new CompletableFuture<Boolean>();
        gate.together(() -> first);
        gate.alone(() -> completedFuture(order.add("alone")).thenCompose(_ -> lone));
        gate.together(() -> completedFuture(order.add("later")));
        assertThat(order).isEmpty();

        first.completeExceptionally(new IllegalStateException());
        assertThat(order).containsExactly("alone");

        lone.complete(true);
        assertThat(order).containsExactly("alone", "later");
    }

    @Test
    void aLongQueueDrainsWithoutDeepeningTheStack() {
        var gate = new Gate();
        var blocker = new CompletableFuture<Integer>();
        var ran = new AtomicInteger();
        gate.alone(() -> blocker);
        for (int i = 0; i < 100_000; i++) {
            gate.alone(() -> completedFuture(ran.incrementAndGet()));
        }

        blocker.complete(0);

        assertThat(ran).hasValue(100_000);
    }
}
