package io.spirula.operator.mirror;

import static io.spirula.rbd.testing.TwoSites.POOL;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.fabric8.kubernetes.api.model.SecretReference;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Mounter;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.VolumeMirror;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.testing.FakeApiServer;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The PV and the claim that a second Kubernetes cluster gets for a mirror's copy. */
@Tag("mirror")
class CopyClaimTest {
    private static final String DRIVER = "rbd.spirula.io";
    private static final SecretReference KEY = new SecretReference("key", "storage");

    private final UUID uuid = UUID.randomUUID();
    private final String name = "csi-vol-" + uuid;
    private final Handle handle = new Handle("north", 1, uuid);

    @TempDir
    private Path directory;

    private TwoSites sites;
    private FakeApiServer first;
    private FakeApiServer second;

    @BeforeEach
    void start() throws IOException {
        sites = new TwoSites(directory);
        first = new FakeApiServer();
        second = new FakeApiServer();
    }

    @AfterEach
    void stop() {
        second.close();
        first.close();
        sites.close();
    }

    @Test
    void itHasTheAttachOptionsAndTheSecretsOfAnEncryptedVolume() {
        var kms = new KmsConfig(directory.resolve("kms.json"));
        mirror(
                Encryption.prepare(
                                kms,
                                "metadata",
                                Map.of(Encryption.PASSPHRASE, "open sesame"),
                                Optional.empty(),
                                List.of())
                        .apply(handle.toString()),
                "mounter: nbd");

        reconcile(second, sites.b, "shop", "role: Secondary, drillClaim: trial");

        assertThat(second.client.persistentVolumes().list().getItems())
                .hasSize(2)
                .allSatisfy(volume -> {
                    var csi = volume.getSpec().getCsi();
                    assertThat(csi.getVolumeAttributes())
                            .containsEntry("mounter", "nbd")
                            .containsEntry("imageName", "csi-vol-" + Handle.uuidOf(csi.getVolumeHandle()));
                    assertThat(csi.getNodeStageSecretRef()).isEqualTo(KEY);
                    assertThat(csi.getNodeExpandSecretRef()).isEqualTo(KEY);
                    assertThat(csi.getControllerExpandSecretRef()).isEqualTo(KEY);
                    assertThat(volume.getSpec().getStorageClassName()).isEqualTo("fast");
                    assertThat(volume.getSpec().getMountOptions()).containsExactly("noatime");
                });
    }

    @Test
    void itDoesNotAskForWhatOnlyTheFirstSiteHas() {
        mirror(Map.of(), "mounter: krbd");

        reconcile(second, sites.b, "shop", "role: Secondary");

        var csi = second.client
                .persistentVolumes()
                .withName("pv-1")
                .require()
                .getSpec()
                .getCsi();
        assertThat(csi.getNodeStageSecretRef()).isNull();
        assertThat(AttachParameters.ofVolume(csi.getVolumeAttributes()).order())
                .startsWith(Mounter.KRBD)
                .contains(Mounter.FUSE);
    }

    @Test
    void aFormerTenantGetsNoPvForAVolumeThatHasGoneToAnotherNamespace() {
        mirror(Map.of(), "");
        bind(second, "bank", "pv-2", new Handle("south", 2, uuid), "");

        assertThatThrownBy(() -> reconcile(second, sites.b, "shop", "role: Secondary"))
                .hasMessageContaining("another PV");

        assertThat(second.client.persistentVolumes().list().getItems()).hasSize(1);
        assertThat(second.client
                        .persistentVolumeClaims()
                        .inNamespace("shop")
                        .withName("db")
                        .get())
                .isNull();
    }

    @Test
    void aPvOfTheSameNameForAnotherVolumeIsNotTaken() {
        mirror(Map.of(), "");
        bind(second, "shop", "pv-1", new Handle("south", 2, UUID.randomUUID()), "");
        second.client
                .persistentVolumeClaims()
                .inNamespace("shop")
                .withName("db")
                .delete();

        assertThatThrownBy(() -> reconcile(second, sites.b, "shop", "role: Secondary"))
                .hasMessageContaining("another volume");
    }

    private void mirror(Map<String, String> metadata, String attributes) {
        sites.a.images().create(name, 32 << 20, ImageOptions.DEFAULT.withMetadata(metadata));
        sites.a.write(name, 1);
        bind(first, "shop", "pv-1", handle, attributes);
        reconcile(first, sites.a, "shop", "role: Primary");
        sites.b.awaitMarker(name, 1);
    }

    private static void bind(FakeApiServer cluster, String namespace, String pvName, Handle volume, String attributes) {
        String objects = """
                apiVersion: v1
                kind: PersistentVolume
                metadata: {name: %2$s}
                spec:
                  claimRef: {namespace: %1$s, name: db}
                  storageClassName: fast
                  persistentVolumeReclaimPolicy: Retain
                  accessModes: [ReadWriteOnce]
                  volumeMode: Filesystem
                  mountOptions: [noatime]
                  csi:
                    driver: rbd.spirula.io
                    volumeHandle: %3$s
                    volumeAttributes: {%4$s}
                    nodeStageSecretRef: {namespace: storage, name: key}
                    nodeExpandSecretRef: {namespace: storage, name: key}
                    controllerExpandSecretRef: {namespace: storage, name: key}
                ---
                apiVersion: v1
                kind: PersistentVolumeClaim
                metadata: {namespace: %1$s, name: db}
                spec: {volumeName: %2$s}
                """.formatted(namespace, pvName, volume, attributes);
        cluster.client.resourceList(objects).create();
    }

    private void reconcile(FakeApiServer cluster, TwoSites.End site, String namespace, String spec) {
        VolumeMirror resource =
                cluster.client.getKubernetesSerialization().unmarshal("""
                metadata: {name: db, uid: mirror, generation: 1}
                spec: {claimName: db, poolMirror: site, %s}
                """.formatted(spec), VolumeMirror.class);
        var pool = new PoolMirrorSpec(
                "default", POOL, null, PoolMirrorSpec.Direction.TWO_WAY, PoolMirrorSpec.Mode.JOURNAL, null, null, "1d");
        try (var clusters = new Clusters(Optional.of(site.store::newSession), directory.resolve("none"), directory)) {
            var result = new VolumeReconciliation(
                            resource, new NamespaceClaims(cluster.client, DRIVER, namespace), InstantSource.system())
                    .run(
                            clusters.connect("default", Map.of()),
                            Optional.empty(),
                            new RoleChanger(pool, site.store::newSession),
                            new ClusterResolver(clusters),
                            true);
            assertThat(result.observed())
                    .filteredOn(condition -> !condition.type().equals("Healthy"))
                    .allMatch(ObservedCondition::isGood);
        }
    }
}
