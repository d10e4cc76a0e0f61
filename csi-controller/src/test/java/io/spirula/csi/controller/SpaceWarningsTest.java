package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.controller.background.ClaimEvent;
import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.controller.background.SpaceWarnings;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Quota;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

class SpaceWarningsTest extends ControllerRig {
    private final List<ClaimEvent> events = new CopyOnWriteArrayList<>();
    private final SpaceWarnings warnings = new SpaceWarnings(events::add);

    @BeforeEach
    void limitThePool() {
        store.setQuota(pool, new Quota(10 * MIB, 0));
    }

    @Test
    void aClaimHearsOnceOfEachChangeInItsPoolAndAgainBeforeKubernetesForgets() {
        claim("db", 8 * MIB);
        client.create("of-no-claim", 8 * MIB);
        assertThat(eventsAt(0)).isEmpty();

        ballast(9 * MIB);
        assertThat(eventsAt(1)).containsExactly("team/db Warning PoolAlmostFull");
        ballast(10 * MIB - (64 << 10));
        assertThat(eventsAt(2)).containsExactly("team/db Warning PoolFull");
        assertThat(eventsAt(3)).isEmpty();
        assertThat(eventsAt(31)).containsExactly("team/db Warning PoolFull");
        ballast(MIB);
        assertThat(eventsAt(32)).containsExactly("team/db Normal PoolHasRoom");
        assertThat(eventsAt(90)).isEmpty();

        claim("huge", 1024 * MIB);
        warnings.volumesChanged();
        assertThat(eventsAt(91)).containsExactly("team/huge Warning LargerThanPool");
    }

    @Test
    void aClaimFarLargerThanItsPoolIsWarned() {
        claim("thin", 16 * MIB);
        claim("huge", 1024 * MIB);
        service.startBackgroundTasks(new ControllerEvents() {
            @Override
            public void warn(String reason, String message) {}

            @Override
            public void tellClaim(ClaimEvent event) {
                events.add(event);
            }
        });

        await().atMost(Duration.ofMinutes(2)).until(() -> !events.isEmpty());
        assertThat(events).singleElement().satisfies(event -> {
            assertThat(describe(event)).isEqualTo("team/huge Warning LargerThanPool");
            assertThat(event.message()).contains("1024 MiB", "only 10 MiB");
        });
    }

    private void claim(String name, long bytes) {
        withParameters("csi.storage.k8s.io/pvc/namespace", "team", "csi.storage.k8s.io/pvc/name", name)
                .create("pvc-" + name, bytes);
    }

    private void ballast(long bytes) {
        Futures.await(store.write(
                namespace.object("ballast"), new Change.WriteFull(MemorySegment.ofArray(new byte[(int) bytes]))));
    }

    private List<String> eventsAt(int minute) {
        events.clear();
        warnings.run(clusters.connect(Clusters.DEFAULT_ID, Map.of()), Instant.EPOCH.plus(Duration.ofMinutes(minute)));
        return events.stream().map(SpaceWarningsTest::describe).toList();
    }

    private static String describe(ClaimEvent event) {
        return "%s/%s %s %s"
                .formatted(
                        event.claim().namespace(),
                        event.claim().name(),
                        event.isWarning() ? "Warning" : "Normal",
                        event.reason());
    }
}
