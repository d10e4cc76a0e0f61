package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

class CallCostTest extends ControllerRig {
    private final AtomicLong cost = new AtomicLong();

    /** Counts each read, and each omap entry that comes back. */
    private final class Counting extends ForwardingStore {
        private final ObjectStore session = store.newSession();

        @Override
        protected ObjectStore next() {
            return session;
        }

        @Override
        public ObjectStore newSession() {
            return new Counting();
        }

        @Override
        public void close() {
            session.close();
        }

        @Override
        public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
            cost.incrementAndGet();
            return session.read(object, snapshotId, queries).thenApply(answers -> {
                answers.values()
                        .forEach(value -> cost.addAndGet(
                                switch (value) {
                                    case Query.OmapPage page -> page.entries().size();
                                    case byte[] bytes -> bytes.length / 256;
                                    default -> 0;
                                }));
                return answers;
            });
        }

        @Override
        public void listObjects(Namespace where, Consumer<String> visitor) {
            session.listObjects(where, visitor.andThen(_ -> cost.incrementAndGet()));
        }
    }

    private long costOfALife() throws Exception {
        var endpoint = new CsiEndpoint(directory.resolve("counted.sock"));
        try (var clusters = new Clusters(Optional.of(Counting::new), directory.resolve("none"), directory);
                var counted = new ControllerService(clusters, _ -> true, new SimpleMeterRegistry());
                var _ = endpoint.serve(List.of(counted));
                var caller = CsiClient.connect(endpoint)) {
            cost.set(0);
            Volume volume = caller.create("measured", 8 * MIB);
            write(volume, 0, 7);
            var snapshot = caller.snapshot("measured", volume);
            Volume restored = caller.restore("restored", 0, snapshot);
            caller.delete(volume);
            caller.delete(snapshot);
            caller.delete(restored);
            return cost.get();
        }
    }

    @Test
    void aVolumesLifeReadsNoMoreInAPoolOfManyVolumes() throws Exception {
        long alone = costOfALife();
        for (int i = 0; i < 100; i++) {
            Volume volume = client.create("v" + i, MIB);
            if (i % 2 == 0) {
                client.snapshot("s" + i, volume);
                client.delete(volume);
            }
        }
        assertThat(costOfALife()).isLessThanOrEqualTo(alone + 10);
    }
}
