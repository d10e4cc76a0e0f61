package io.spirula.operator.pool;

import static io.spirula.operator.testing.TestCluster.FAST_TIMERS;
import static io.spirula.operator.testing.TestCluster.NO_TIMERS;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.Event;
import io.fabric8.kubernetes.api.model.storage.StorageClass;
import io.fabric8.kubernetes.api.model.storage.StorageClassBuilder;
import io.fabric8.kubernetes.client.dsl.Resource;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.testing.TestCluster;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Quota;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class BlockPoolReconcilerTest {
    private ObjectStore store;
    private TestCluster cluster;

    @BeforeEach
    void start(@TempDir Path directory) throws IOException {
        store = Stores.open(directory.resolve("store").toString());
        cluster = new TestCluster(store, directory);
    }

    @AfterEach
    void stop() {
        try (var _ = store) {
            cluster.close();
        }
    }

    @Test
    void aPoolGetsItsQuotaAndItsClassAndIsReported() {
        cluster.startOperator(NO_TIMERS);

        var pool = applied("quota: {maxSize: 16Mi}, storageClass: {}");

        var status = pool.require().getStatus();
        assertThat(store.quota("fast")).isEqualTo(new Quota(16 << 20, 0));
        assertThat(status.poolID()).isEqualTo(store.pool("fast").id());
        assertThat(status.capacity()).isEqualTo("16Mi");
        assertThat(status.images()).isZero();
        assertThat(status.conditions()).map(Condition::getReason).containsExactly("Applied", "Healthy");
        assertThat(storageClass("fast").require().getProvisioner()).isEqualTo(TestCluster.DRIVER);
        assertThat(cluster.kube.v1().events().inNamespace("default").list().getItems())
                .map(Event::getMessage)
                .contains("created pool fast", "created StorageClass fast");
        eventually(() -> assertThat(cluster.meters
                        .get("spirula.blockpool.condition")
                        .tags("pool", "fast", "type", "Ready")
                        .gauge()
                        .value())
                .isOne());
    }

    @Test
    void aClassIsKeptReplacedRestoredAndRemovedWithoutATimer() {
        cluster.startOperator(NO_TIMERS);
        var pool = applied("storageClass: {}");
        var storageClass = storageClass("fast");
        cluster.patch(storageClass, "metadata: {annotations: {note: kept}}");
        String uid = storageClass.require().getMetadata().getUid();

        edit(pool, "quota: {maxSize: 1Gi}", "Applied");
        assertThat(storageClass.require().getMetadata().getUid()).isEqualTo(uid);

        edit(
                pool,
                "storageClass: {fsType: xfs, reclaimPolicy: Retain, mountOptions: [noatime], parameters: {objectSize: '65536'}}",
                "Applied");
        StorageClass replaced = storageClass.require();
        assertThat(replaced.getMetadata().getAnnotations()).containsEntry("note", "kept");
        assertThat(replaced.getMountOptions()).containsExactly("noatime");
        assertThat(replaced.getParameters())
                .isEqualTo(Map.of("csi.storage.k8s.io/fstype", "xfs", "objectSize", "65536", "pool", "fast"));

        storageClass.delete();
        eventually(() -> assertThat(storageClass.require().getReclaimPolicy()).isEqualTo("Retain"));

        cluster.patch(pool, "spec: {storageClass: null}");
        eventually(() -> assertThat(storageClass.get()).isNull());
    }

    @Test
    void aSpecThatCannotBeAppliedSaysWhyAndHarmsNothing() {
        cluster.kube
                .resource(new StorageClassBuilder()
                        .withNewMetadata()
                        .withName("theirs")
                        .endMetadata()
                        .build())
                .create();
        cluster.startOperator(NO_TIMERS);
        var pool = applied("storageClass: {}");

        edit(pool, "storageClass: {name: theirs}", "ClassNotOwned");
        edit(pool, "storageClass: {name: null, parameters: {pool: other}}", "InvalidSpec");
        assertThat(edit(pool, "replicas: 3", "NeedsCeph").getMessage()).contains("replicas");
        assertThat(storageClass("fast").require().getParameters()).containsEntry("pool", "fast");

        cluster.deleteAndWait(pool);
        assertThat(cluster.kube.resources(StorageClass.class).list().getItems())
                .map(each -> each.getMetadata().getName())
                .containsExactly("theirs");
        assertThat(store.pools()).map(Pool::name).contains("fast");
    }

    @Test
    void driftInTheStoreIsRepairedAndTheStatusIsRenewedByTheClock() {
        cluster.startOperator(FAST_TIMERS);
        String began = cluster.now().toString();
        var pool = applied("quota: {maxObjects: 100}");

        store.setQuota("fast", Quota.NONE);
        eventually(() -> assertThat(store.quota("fast")).isEqualTo(new Quota(0, 100)));
        assertThat(pool.require().getStatus().renewTime()).isEqualTo(began);

        cluster.advance(Duration.ofSeconds(30));
        eventually(() -> assertThat(pool.require().getStatus().renewTime())
                .isEqualTo(cluster.now().toString()));
        assertThat(pool.require().getStatus().conditions())
                .map(Condition::getLastTransitionTime)
                .containsOnly(began);
    }

    @Test
    void aPoolIsDeletedOnlyOnceItIsEmpty() {
        cluster.startOperator(FAST_TIMERS);
        var pool = applied("deletionPolicy: DeleteIfEmpty");
        var images = new Images(store, store.pool("fast").defaultNamespace());
        images.create("disk", 1 << 20, ImageOptions.DEFAULT);

        pool.delete();
        assertThat(cluster.awaitCondition(pool, "DeletionBlocked", "NotEmpty").getMessage())
                .contains("images: 1");

        images.remove("disk");
        eventually(() -> assertThat(pool.get()).isNull());
        assertThat(store.pools()).map(Pool::name).doesNotContain("fast");
        assertThat(cluster.meters.find("spirula.blockpool.condition").gauges()).isEmpty();
    }

    @Test
    void aPoolOfAnUnknownClusterIsNotReadyAndHasNoFigures() {
        cluster.startOperator(NO_TIMERS);

        var pool = cluster.create(BlockPool.class, "name: far", "clusterID: nowhere");

        assertThat(cluster.awaitCondition(pool, "Ready", "StoreError").getMessage())
                .contains("nowhere");
        assertThat(cluster.awaitCondition(pool, "Healthy", "StoreError").getStatus())
                .isEqualTo("Unknown");
        assertThat(pool.require().getStatus().capacity()).isNull();
    }

    private Resource<BlockPool> applied(String spec) {
        var pool = cluster.create(BlockPool.class, "name: fast", spec);
        cluster.awaitCondition(pool, "Ready", "Applied");
        return pool;
    }

    private Condition edit(Resource<BlockPool> pool, String spec, String reason) {
        cluster.patch(pool, "spec: {" + spec + "}");
        return cluster.awaitCondition(pool, "Ready", reason);
    }

    private Resource<StorageClass> storageClass(String name) {
        return cluster.kube.resources(StorageClass.class).withName(name);
    }
}
