package io.spirula.operator.mirror;

import static io.spirula.operator.testing.TestCluster.FAST_TIMERS;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.SecretBuilder;
import io.javaoperatorsdk.operator.Operator;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.operator.testing.TestCluster;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Base64;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PoolMirrorReconcilerTest {
    private static final String CEPH_TOKEN = """
            {"fsid": "f", "client_id": "peer", "key": "AQBkZXZlbG9wbWVudCBrZXkgb25seSAxMjM0NQ==", "mon_host": "127.0.0.1"}""";

    private ObjectStore store;
    private ObjectStore peerStore;
    private TestCluster cluster;
    private PoolMirrorReconciler reconciler;
    private Operator operator;

    /** A second embedded store stands in for the Ceph cluster of any token. */
    @BeforeEach
    void start(@TempDir Path directory) throws IOException {
        store = Stores.open(directory.resolve("store").toString());
        peerStore = Stores.open(directory.resolve("peer").toString());
        cluster = new TestCluster(store, directory);
        var client = cluster.api.newOperatorClient();
        reconciler = new PoolMirrorReconciler(
                new SiteConnector(client, cluster.clusters, _ -> peerStore.newSession()),
                new StoreCalls(cluster.clusters),
                cluster.timing(FAST_TIMERS),
                cluster.meters);
        operator = new Operator(options -> options.withKubernetesClient(client));
        operator.register(reconciler);
        operator.start();
    }

    @AfterEach
    void stop() {
        try (var _ = store;
                var _ = peerStore) {
            operator.stop();
            reconciler.close();
            cluster.close();
        }
    }

    @Test
    void itEnablesMirroringAndRunsTheDaemonUntilItIsDeleted() {
        var mirror = cluster.create(PoolMirror.class, "name: here", "direction: SendOnly, deletionDelay: 2h");

        cluster.awaitCondition(mirror, "Ready", "Leading");
        var pool = new Site(store, "rbd").mirroring();
        assertThat(pool.mode()).isEqualTo(PoolMirrorMode.IMAGE);
        assertThat(pool.deletionDelay()).isEqualTo(Duration.ofHours(2));
        assertThat(cluster.meters.getMeters()).isNotEmpty();

        cluster.advance(Duration.ofSeconds(30));
        eventually(() -> assertThat(mirror.require().getStatus().renewTime())
                .isEqualTo(cluster.now().toString()));

        cluster.deleteAndWait(mirror);
        assertThat(cluster.meters.getMeters()).as("the daemon's gauges").isEmpty();
        assertThat(pool.mode()).isEqualTo(PoolMirrorMode.IMAGE);
    }

    @Test
    void aSecondOneForThePoolWaitsUntilTheFirstIsGone() {
        var first = cluster.create(PoolMirror.class, "name: old", "direction: SendOnly");
        var second = cluster.create(PoolMirror.class, "name: new", "direction: SendOnly");

        assertThat(cluster.awaitCondition(second, "Ready", "Duplicate").getMessage())
                .contains("PoolMirror old");
        cluster.awaitCondition(first, "Ready", "Leading");
        cluster.deleteAndWait(first);

        cluster.awaitCondition(second, "Ready", "Leading");
    }

    @Test
    void aPeerIsRecordedOnceItsTokenExistsAndItsPoolIsMirrored() {
        var mirror = cluster.create(PoolMirror.class, "name: here", "peer: {secretName: prod}");
        cluster.awaitCondition(mirror, "PeerReachable", "NoToken");

        cluster.kube
                .resource(new SecretBuilder()
                        .withNewMetadata()
                        .withName("prod")
                        .endMetadata()
                        .addToData("token", base64(base64(CEPH_TOKEN)))
                        .build())
                .create();
        assertThat(cluster.awaitCondition(mirror, "PeerReachable", "StoreError").getMessage())
                .contains("mirroring is not enabled");

        new Site(peerStore, "rbd").ensureEnabled();
        cluster.awaitCondition(mirror, "PeerReachable", "Connected");
        assertThat(new Site(store, "rbd").mirroring().peers()).singleElement().satisfies(peer -> {
            assertThat(peer.siteName()).isEqualTo(peerStore.id());
            assertThat(peer.direction()).isEqualTo(MirrorPeer.Direction.RX_TX);
        });
    }

    @Test
    void aSiteThatOnlySendsLeavesTheLeadToTheDaemonThatReceives() {
        var site = new Site(store, "rbd");
        site.ensureEnabled();
        site.mirroring().addPeer("far", "client.far", MirrorPeer.Direction.RX);

        var mirror = cluster.create(PoolMirror.class, "name: here", "direction: SendOnly");

        cluster.awaitCondition(mirror, "Ready", "OtherDaemon");
        assertThat(cluster.meters.getMeters()).as("a daemon's gauges").isEmpty();
    }

    @Test
    void itWaitsForItsPool() {
        var mirror = cluster.create(PoolMirror.class, "name: here", "pool: later, direction: SendOnly");
        assertThat(cluster.awaitCondition(mirror, "Ready", "StoreError").getMessage())
                .contains("later");

        store.createPool("later");

        cluster.awaitCondition(mirror, "Ready", "Leading");
    }

    private static String base64(String text) {
        return Base64.getEncoder().encodeToString(text.getBytes(UTF_8));
    }
}
