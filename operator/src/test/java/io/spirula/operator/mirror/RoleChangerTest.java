package io.spirula.operator.mirror;

import static io.spirula.operator.api.VolumeMirrorSpec.Role.PRIMARY;
import static io.spirula.operator.api.VolumeMirrorSpec.Role.SECONDARY;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.PoolMirrorSpec.Mode;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.TwoSites;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("mirror")
class RoleChangerTest {
    private final UUID uuid = UUID.randomUUID();
    private final String name = "csi-vol-" + uuid;
    private TwoSites sites;
    private Mode mode = Mode.JOURNAL;

    @BeforeEach
    void start(@TempDir Path directory) {
        sites = new TwoSites(directory);
        sites.a.images().create(name, 8 << 20, ImageOptions.DEFAULT);
        sites.a.write(name, 1);
    }

    @AfterEach
    void stop() {
        sites.close();
    }

    @Test
    void aPlannedMoveWaitsForTheLastWritesWhateverTheSpecsSay() {
        enable();
        sites.b.stopDaemon();
        sites.a.write(name, 2);
        ImageRef original = sites.a.image(name);
        apply(sites.a, spec(SECONDARY, false, null));

        assertThatThrownBy(() -> apply(sites.b, spec(PRIMARY, false, null))).isInstanceOf(StoreException.class);
        assertThatThrownBy(() -> apply(sites.a, spec(SECONDARY, false, original.id())))
                .hasMessageContaining("until the peer holds");
        sites.b.startDaemon();
        eventually(() -> apply(sites.b, spec(PRIMARY, false, null)));
        assertThat(sites.b.read(name)).isEqualTo(2);
        sites.b.write(name, 3);
        sites.a.awaitMarker(name, 3);
        assertThat(sites.a.image(name)).isEqualTo(original);
    }

    @Test
    void aSplitBrainIsResyncedOnlyWhenAskedAndOnlyOnce() {
        enable();
        assertThat(apply(sites.b, spec(PRIMARY, true, null))).isPresent();
        sites.a.write(name, 2);
        sites.b.write(name, 3);
        ImageRef diverged = sites.a.image(name);
        eventually(() -> {
            apply(sites.a, spec(SECONDARY, false, null));
            assertThat(health(sites.a, Instant.now())).isEqualTo("SplitBrain");
        });
        apply(sites.a, spec(SECONDARY, false, "another-id"));
        assertThat(sites.a.image(name)).isEqualTo(diverged);

        apply(sites.a, spec(SECONDARY, false, diverged.id()));
        sites.a.awaitMarker(name, 3);
        ImageRef copy = sites.a.image(name);
        apply(sites.a, spec(SECONDARY, false, diverged.id()));
        sites.b.write(name, 4);
        sites.a.awaitMarker(name, 4);
        assertThat(sites.a.image(name)).isEqualTo(copy);
        assertThat(sites.a.images().trash().list()).containsOnlyKeys(diverged.id());
        assertThat(sites.a.read(diverged)).isEqualTo(2);
    }

    @Test
    void theScheduleFollowsThePrimaryAndAnOldCopyIsOverdue() {
        mode = Mode.SNAPSHOT;
        enable();
        move(sites.a, sites.b, 2);
        move(sites.b, sites.a, 3);
        sites.a.stopDaemon();
        sites.a.startDaemon();
        sites.a.write(name, 4);
        sites.b.awaitMarker(name, 4);
        eventually(() -> assertThat(health(sites.a, Instant.now())).isEqualTo("Replaying"));

        sites.b.stopDaemon();
        Instant later = Instant.now().plus(Duration.ofMinutes(5));
        eventually(() -> assertThat(List.of(health(sites.a, later), health(sites.b, later)))
                .containsOnly("Overdue"));
    }

    @Test
    void aReportThatNobodyHasRenewedIsStaleAndGivesNoLag() {
        enable();
        eventually(() -> assertThat(health(sites.a, Instant.now())).isEqualTo("Replaying"));

        Instant later = Instant.now().plus(Duration.ofMinutes(5));

        for (TwoSites.End site : List.of(sites.a, sites.b)) {
            VolumeMirrorHealth health = VolumeMirrorHealth.of(volume(site), spec(PRIMARY, false, null), later);
            assertThat(health.condition().reason()).isEqualTo("Stale");
            assertThat(health.condition().status()).isEqualTo("Unknown");
            assertThat(health.lag()).isEmpty();
        }
    }

    private void move(TwoSites.End from, TwoSites.End to, long marker) {
        apply(from, spec(SECONDARY, false, null));
        eventually(() -> apply(to, spec(PRIMARY, false, null)));
        to.write(name, marker);
        from.awaitMarker(name, marker);
    }

    private void enable() {
        apply(sites.a, spec(PRIMARY, false, null));
        sites.b.awaitMarker(name, 1);
    }

    private Optional<Instant> apply(TwoSites.End site, VolumeMirrorSpec spec) {
        var pool = new PoolMirrorSpec(
                "default",
                POOL,
                null,
                PoolMirrorSpec.Direction.TWO_WAY,
                mode,
                mode == Mode.SNAPSHOT ? "1s" : null,
                null,
                "1d");
        TwoSites.End other = site.equals(sites.a) ? sites.b : sites.a;
        return new RoleChanger(pool, other.store::newSession).apply(volume(site), spec);
    }

    private String health(TwoSites.End site, Instant now) {
        return VolumeMirrorHealth.of(volume(site), spec(PRIMARY, false, null), now)
                .condition()
                .reason();
    }

    private MirroredVolume volume(TwoSites.End site) {
        var cluster = new Cluster("default", site.store, "");
        return MirroredVolume.of(VolumeReconciliation.volumeIn(cluster, site.store.pool(POOL), uuid)
                .orElseThrow());
    }

    private static VolumeMirrorSpec spec(VolumeMirrorSpec.Role role, boolean force, @Nullable String resync) {
        return new VolumeMirrorSpec("data", "site", role, force, resync, null, null);
    }
}
