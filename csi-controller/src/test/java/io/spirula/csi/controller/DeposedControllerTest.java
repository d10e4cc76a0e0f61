package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import org.junit.jupiter.api.Test;

/** A controller is cut off in the middle of a call, its successor repeats the call, and then the first one wakes. */
class DeposedControllerTest extends ControllerRig {
    private final AtomicInteger operationsLeft = new AtomicInteger();
    private volatile CompletableFuture<Void> cutOff = Futures.done();
    private volatile CompletableFuture<Void> woken = Futures.done();

    private final class Interrupted extends ForwardingStore {
        private final ObjectStore session = store.newSession();

        @Override
        protected ObjectStore next() {
            if (operationsLeft.getAndDecrement() == 0) {
                cutOff.complete(null);
                woken.join();
            }
            return session;
        }

        @Override
        public ObjectStore newSession() {
            return new Interrupted();
        }

        @Override
        public void close() {
            session.close();
        }
    }

    @Test
    void itNeverHarmsTheVolumeThatItsSuccessorMade() throws Exception {
        var endpoint = new CsiEndpoint(directory.resolve("deposed.sock"));
        try (var clusters = new Clusters(Optional.of(Interrupted::new), directory.resolve("none"), directory);
                var deposed = new ControllerService(clusters, _ -> true, new SimpleMeterRegistry());
                var _ = endpoint.serve(List.of(deposed));
                var caller = CsiClient.connect(endpoint)) {
            for (int operations = 0; operations == 0 || cutOff.isDone(); operations++) {
                operationsLeft.set(operations);
                cutOff = new CompletableFuture<>();
                woken = new CompletableFuture<>();
                var late = CompletableFuture.supplyAsync(() -> caller.create("a", 8 * MIB), Thread::startVirtualThread)
                        .exceptionally(_ -> null);
                CompletableFuture.anyOf(cutOff, late).join();
                Volume volume = volumeWith("a", 7);
                woken.complete(null);
                assertThat(late.join())
                        .as("cut off after %d operations", operations)
                        .isIn(volume, null);
                assertThat(read(volume, 0)).isEqualTo(7);
                assertThat(client.create("a", 8 * MIB)).isEqualTo(volume);
                client.delete(volume);
                assertNothingLeft("cut off after %d operations".formatted(operations));
            }
        }
    }
}
