package io.spirula.operator.mirror;

import static io.spirula.operator.testing.TestCluster.FAST_TIMERS;
import static io.spirula.operator.testing.TestCluster.NO_TIMERS;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.spirula.csi.request.Handle;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.api.VolumeMirror;
import io.spirula.operator.api.VolumeMirrorSpec.Role;
import io.spirula.operator.testing.TestCluster;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Two Kubernetes clusters, each with an operator and an embedded store. The volume starts in the first. */
class VolumeMirrorReconcilerTest {
    private final UUID uuid = UUID.randomUUID();
    private final String image = "csi-vol-" + uuid;
    private final Handle handle = new Handle("default", 1, uuid);

    private TwoSites sites;
    private TestCluster first;
    private TestCluster second;

    @BeforeEach
    void start(@TempDir Path directory) throws IOException {
        sites = new TwoSites(directory);
        sites.a.images().create(image, 8 << 20, ImageOptions.DEFAULT);
        sites.a.write(image, 1);
        first = new TestCluster(sites.a.store, directory);
        second = new TestCluster(sites.b.store, directory);
    }

    @AfterEach
    void stop() {
        try (var _ = sites;
                var _ = first) {
            second.close();
        }
    }

    @Test
    void informersWakeItForItsPoolMirrorItsClaimAndItsVolume() {
        first.startOperator(NO_TIMERS);
        var claim = first.create(PersistentVolumeClaim.class, "namespace: shop, name: db", "volumeName: pv-1");
        var mirror = volumeMirror(first, "shop", "role: Primary");
        first.awaitCondition(mirror, "Ready", "NoPoolMirror");

        poolMirror(first);
        first.awaitCondition(mirror, "Ready", "ClaimNotBound");
        var foreign = persistentVolume("other.example.com");
        first.awaitCondition(mirror, "Ready", "OtherDriver");
        foreign.delete();
        persistentVolume(TestCluster.DRIVER);
        first.awaitCondition(mirror, "Ready", "Primary");
        assertThat(roleOn(sites.a)).contains(MirrorInfo.Role.PRIMARY);

        claim.delete();
        first.awaitCondition(mirror, "Ready", "ClaimGone");
    }

    @Test
    void aSettledMirrorPollsItsStoreButNotTheApiServer() {
        var mirror = primary();
        first.awaitCondition(mirror, "Healthy", "Replaying");
        eventually(() -> assertThat(healthGauge()).isOne());

        // Nothing tells a test when the caches have caught up, so it waits for a pass that shows it.
        eventually(() -> {
            int before = first.api.operatorCalls().size();
            first.advance(Duration.ofSeconds(30));
            eventually(() -> assertThat(mirror.require().getStatus().renewTime())
                    .isEqualTo(first.now().toString()));
            first.advance(Duration.ofSeconds(30));
            eventually(() -> assertThat(mirror.require().getStatus().renewTime())
                    .isEqualTo(first.now().toString()));
            assertThat(first.api.operatorCalls().stream().skip(before))
                    .isNotEmpty()
                    .allMatch(call -> call.endsWith("/status"));
        });
    }

    @Test
    void aReportThatIsTooOldByTheClockMakesTheHealthUnknown() {
        var mirror = primary();
        first.awaitCondition(mirror, "Healthy", "Replaying");

        first.advance(Duration.ofDays(1));

        assertThat(first.awaitCondition(mirror, "Healthy", "Stale").getStatus()).isEqualTo("Unknown");
        assertThat(mirror.require().getStatus().lagSeconds()).isNull();
        eventually(() -> assertThat(healthGauge()).isZero());
    }

    @Test
    void aStaleCacheNeverChangesARole() {
        var mirror = primary();
        first.api.silenceWatches("persistentvolumeclaims");
        claim(first, "db").delete();

        first.patch(mirror, "spec: {role: Secondary}");

        first.awaitCondition(mirror, "Ready", "ClaimGone");
        assertThat(roleOn(sites.a)).contains(MirrorInfo.Role.PRIMARY);
    }

    @Test
    void aCopyGetsItsClaimAndADrillAndTakesOverInAPlannedFailover() {
        var source = primary();
        var copy = secondary();
        var stranger = volumeMirror(second, "bank", "role: Secondary");
        second.awaitCondition(stranger, "Ready", "NoClaim");
        stranger.delete();
        assertThat(handleOf(second, "db")).isEqualTo(handle);

        second.patch(copy, "spec: {drillClaim: trial}");
        second.awaitCondition(copy, "Drill", "Created");
        assertThat(sites.b.read("csi-vol-" + handleOf(second, "trial").uuid())).isOne();

        second.patch(copy, "spec: {role: Primary}");
        second.awaitCondition(copy, "Ready", "StoreError");
        sites.a.write(image, 2);
        first.patch(source, "spec: {role: Secondary}");
        first.awaitCondition(source, "Ready", "Secondary");
        second.awaitCondition(copy, "Ready", "Primary");

        assertThat(sites.b.read(image)).isEqualTo(2);
        assertThat(source.require().getStatus().role()).isEqualTo(Role.SECONDARY);
        assertThat(copy.require().getStatus().role()).isEqualTo(Role.PRIMARY);
        assertThat(copy.require().getStatus().forcedAt()).isNull();
    }

    @Test
    void aForcedPromotionStaysInTheStatus() {
        primary();
        var copy = secondary();

        second.patch(copy, "spec: {role: Primary, force: true}");

        second.awaitCondition(copy, "Ready", "Primary");
        String forcedAt = copy.require().getStatus().forcedAt();
        assertThat(forcedAt).isNotNull();
        second.patch(copy, "spec: {force: false}");
        second.awaitCondition(copy, "Ready", "Primary");
        assertThat(copy.require().getStatus().forcedAt()).isEqualTo(forcedAt);
    }

    @Test
    void onlyDeletingThePrimarysResourceEndsTheMirroring() {
        var source = primary();
        var copy = secondary();
        var twin = first.create(
                VolumeMirror.class, "namespace: shop, name: twin", "claimName: db, poolMirror: site, role: Primary");
        first.awaitCondition(twin, "Ready", "Duplicate");

        first.deleteAndWait(twin);
        second.deleteAndWait(copy);
        sites.a.write(image, 2);
        sites.b.awaitMarker(image, 2);

        first.deleteAndWait(source);
        assertThat(roleOn(sites.a)).isEmpty();
        assertThat(first.meters.find("spirula.mirror.volume.healthy").gauges()).isEmpty();
    }

    private Resource<VolumeMirror> primary() {
        poolMirror(first);
        persistentVolume(TestCluster.DRIVER);
        first.create(PersistentVolumeClaim.class, "namespace: shop, name: db", "volumeName: pv-1");
        first.startOperator(FAST_TIMERS);
        var mirror = volumeMirror(first, "shop", "role: Primary");
        first.awaitCondition(mirror, "Ready", "Primary");
        return mirror;
    }

    private Resource<VolumeMirror> secondary() {
        poolMirror(second);
        second.startOperator(FAST_TIMERS);
        var mirror = volumeMirror(second, "shop", "role: Secondary");
        second.awaitCondition(mirror, "Ready", "Secondary");
        sites.b.awaitMarker(image, 1);
        return mirror;
    }

    /** With this direction the operator starts no daemon, and leaves the pool to that of {@link TwoSites}. */
    private static void poolMirror(TestCluster cluster) {
        cluster.create(PoolMirror.class, "name: site", "direction: SendOnly, pool: " + POOL);
    }

    private static Resource<VolumeMirror> volumeMirror(TestCluster cluster, String namespace, String spec) {
        return cluster.create(
                VolumeMirror.class, "name: db, namespace: " + namespace, "claimName: db, poolMirror: site, " + spec);
    }

    private Resource<PersistentVolume> persistentVolume(String driver) {
        return first.create(
                PersistentVolume.class,
                "name: pv-1",
                "claimRef: {namespace: shop, name: db}, accessModes: [ReadWriteOnce], csi: {driver: %s, volumeHandle: %s}"
                        .formatted(driver, handle));
    }

    private static Resource<PersistentVolumeClaim> claim(TestCluster cluster, String name) {
        return cluster.kube.persistentVolumeClaims().inNamespace("shop").withName(name);
    }

    private static Handle handleOf(TestCluster cluster, String claimName) {
        String volume = claim(cluster, claimName).require().getSpec().getVolumeName();
        return NamespaceClaims.handle(
                cluster.kube.persistentVolumes().withName(volume).require());
    }

    private Optional<MirrorInfo.Role> roleOn(TwoSites.End site) {
        return site.mirror(image).info().map(MirrorInfo::role);
    }

    private double healthGauge() {
        return first.meters
                .get("spirula.mirror.volume.healthy")
                .tag("volumemirror", "shop/db")
                .gauge()
                .value();
    }
}
