package io.spirula.operator.reconcile;

import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StoreCallsTest {
    @Test
    void aSilentStoreIsAskedOnceHoldsUpNoWorkAndIsUsedAgainWhenItAnswers(@TempDir Path directory) {
        var answer = new CompletableFuture<Boolean>();
        var attempts = new AtomicInteger();
        var works = new AtomicInteger();
        Supplier<ObjectStore> connector = () -> {
            attempts.incrementAndGet();
            answer.join();
            return Stores.open(directory.resolve("store").toString());
        };
        try (var clusters = new Clusters(Optional.of(connector), directory.resolve("none"), directory)) {
            var stores = new StoreCalls(clusters, Duration.ofMillis(10));

            for (int i = 0; i < 3; i++) {
                assertThatThrownBy(() -> stores.use("default", _ -> works.incrementAndGet()))
                        .hasMessage("the store of cluster default does not answer");
            }
            answer.complete(true);

            eventually(() -> assertThat(stores.<Integer>use("default", _ -> works.incrementAndGet()))
                    .isPositive());
            assertThat(works).hasValue(1);
            assertThat(attempts).hasValue(1);
        }
    }
}
