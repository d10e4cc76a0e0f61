package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.grpc.Status;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;

class SilentStoreTest extends ControllerRig {
    @Test
    void aCallEndsByItsDeadlineAndRetriesSayWhatIsWaiting() {
        client.delete(client.create("warm-up", MIB));
        faulty.stall();
        assertFails(
                        Status.Code.DEADLINE_EXCEEDED,
                        () -> client.withDeadline(Duration.ofSeconds(4)).create("a", MIB))
                .hasMessageContainingAll(store.description(), "has been looking up pool rbd since");
        for (int retry = 0; retry < 2; retry++) {
            assertFails(Status.Code.ABORTED, () -> client.create("a", MIB))
                    .hasMessageMatching(".*'a' is busy: CreateVolume has been looking up pool rbd since \\d{4}-.*Z .*");
        }
        faulty.resume();
        await().ignoreExceptions().until(() -> client.create("a", MIB).getCapacityBytes() == MIB);
        assertThat(images().list()).hasSize(1);
    }

    @Test
    void aFencedSessionIsReplacedWithinTheCall() {
        var sessions = new ArrayList<ObjectStore>();
        Supplier<ObjectStore> opener = () -> {
            sessions.add(store.newSession());
            return sessions.getLast();
        };
        try (var clusters = new Clusters(Optional.of(opener), directory.resolve("none"), directory)) {
            store.blocklist(
                    clusters.connect("default", Map.of()).store().session().address(), Duration.ofHours(1));
            clusters.use(
                    "default",
                    Map.of(),
                    cluster -> new Images(cluster.store(), namespace).create("a", MIB, ImageOptions.DEFAULT));
        }
        assertThat(sessions).hasSize(2);
        assertThat(images().list()).containsOnlyKeys("a");
    }
}
