package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.GetMetadataDeltaRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.assertj.core.api.ThrowingConsumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Under ceph-csi's name, with its config.json and its Secret, on what it left in a real Ceph. */
@Tag("mounts")
class TakeoverTest extends InDirectory {
    private static final String TEXT = "written under ceph-csi";

    private TestStore ceph;
    private CephCsi cephCsi;
    private SpirulaProcess driver;
    private CsiClient client;
    private Path filesystem;

    @BeforeEach
    void start() throws IOException {
        ceph = TestStore.create(TestStore.Type.CEPH, directory);
        try (var store = CephLab.connect()) {
            cephCsi = new CephCsi(ceph.pool(), store.pool(ceph.pool()).id());
        }
        Files.writeString(Files.createDirectory(directory.resolve("files")).resolve("file"), TEXT);
        filesystem = directory.resolve("ext4");
        Host.PROGRAMS.check(
                "mkfs.ext4", "-q", "-b4096", "-d", directory.resolve("files").toString(), filesystem.toString(), "16M");
        String monitors = new String(CephLab.run("ceph-conf", "--lookup", "mon_host"), UTF_8).strip();
        Files.writeString(directory.resolve("config.json"), """
                [{"clusterID": "rook-ceph", "monitors": ["%s"], "cephFS": {}, "rbd": {"mirrorDaemonCount": 1}}]""".formatted(monitors));
        String key = CephLab.ceph(
                "auth",
                "get-or-create-key",
                "client." + ceph.pool(),
                "mon",
                "profile rbd",
                "osd",
                "profile rbd pool=" + ceph.pool());
        driver = SpirulaProcess.standalone(
                directory, directory.resolve("store").toString(), "--driver-name", "rbd.csi.ceph.com");
        client = driver.client()
                .withClass(
                        Map.of("clusterID", CephCsi.CLUSTER, "pool", ceph.pool(), "imageFeatures", "layering"),
                        Map.of("userID", ceph.pool(), "userKey", key));
    }

    @AfterEach
    void stop() throws InterruptedException {
        Host.cleanUp(directory);
        driver.close();
        CephLab.ceph("auth", "del", "client." + ceph.pool());
        ceph.close();
    }

    @Test
    void volumesSnapshotsAndBothKindsOfCloneAreStagedGrownRestoredAndDeleted() throws IOException {
        Volume source = cephCsi.volume("pvc-source", filesystem);
        Snapshot snapshot = cephCsi.snapshot("snapshot-1", source);
        Volume restored = cephCsi.restore("pvc-restored", snapshot);
        Volume oldClone = cephCsi.cloneOf("pvc-old", source, false);
        Volume newClone = cephCsi.cloneOf("pvc-new", restored, true);
        cephCsi.delete("pvc-restored", restored);

        assertThat(client.create("pvc-source", 16 * MIB).getVolumeId()).isEqualTo(source.getVolumeId());
        assertThat(client.snapshot("snapshot-1", source).getSnapshotId()).isEqualTo(snapshot.getSnapshotId());
        for (Volume volume : List.of(source, oldClone, newClone)) {
            client.expand(volume, 64 * MIB);
            use(
                    volume,
                    TEXT,
                    path -> assertThat(Files.getFileStore(path).getTotalSpace()).isGreaterThan(32 * MIB));
        }
        Snapshot ours = client.snapshot("snapshot-2", source);
        var delta = GetMetadataDeltaRequest.newBuilder()
                .setBaseSnapshotId(snapshot.getSnapshotId())
                .setTargetSnapshotId(ours.getSnapshotId())
                .putAllSecrets(client.secrets());
        assertThat(client.snapshotMetadata()
                        .getMetadataDelta(delta.build())
                        .next()
                        .getBlockMetadataList())
                .isNotEmpty();
        client.delete(source);
        Volume fromTheirs = client.restore("pvc-theirs", 32 * MIB, snapshot);
        Volume fromOurs = client.restore("pvc-ours", 0, ours);
        client.delete(snapshot);
        client.delete(ours);
        use(fromTheirs, TEXT, _ -> {});
        use(fromOurs, "written by us", _ -> {});

        List.of(oldClone, fromTheirs, fromOurs, newClone).forEach(client::delete);
        assertNothingLeft();
    }

    @Test
    void aStaticVolumeIsServedAndNeverDeleted() throws IOException {
        CephLab.rbd("import", "--no-progress", filesystem.toString(), ceph.pool() + "/by-hand");
        Volume volume = Volume.newBuilder()
                .setVolumeId("by-hand")
                .putAllVolumeContext(Map.of(
                        "staticVolume",
                        "true",
                        "clusterID",
                        CephCsi.CLUSTER,
                        "pool",
                        ceph.pool(),
                        "imageFeatures",
                        "layering"))
                .build();
        use(volume, TEXT, _ -> {});
        client.delete(volume);
        CephLab.rbd("resize", "--no-progress", "--size", "64M", ceph.pool() + "/by-hand");
        use(
                volume,
                "written by us",
                path -> assertThat(Files.getFileStore(path).getTotalSpace()).isGreaterThan(32 * MIB));
        CephLab.rbd("rm", "--no-progress", ceph.pool() + "/by-hand");
        assertThatThrownBy(() -> client.attach(volume, SpirulaProcess.NODE))
                .hasMessageContaining("has no image 'by-hand'");
        assertNothingLeft();
    }

    /** The old node plugin has it mapped still, and nothing but its watch says so. */
    @Test
    void aVolumeWithoutALockIsNotStagedWhileAnotherClientHasItOpen() throws IOException {
        Volume volume = cephCsi.volume("pvc-busy", filesystem);
        client.attach(volume, SpirulaProcess.NODE);
        try (var store = CephLab.connect();
                var _ = Image.open(
                        store,
                        new Images(store, store.pool(ceph.pool()).defaultNamespace())
                                .find(volume.getVolumeContextOrThrow("imageName"))
                                .orElseThrow(),
                        Access.SHARED)) {
            assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("is open in another client");
        }
        use(volume, TEXT, _ -> {});
    }

    private void use(Volume volume, String expected, ThrowingConsumer<Path> check) throws IOException {
        client.attach(volume, SpirulaProcess.NODE);
        Path mounted = use(client, volume);
        assertThat(mounted.resolve("file")).hasContent(expected);
        check.accept(mounted);
        Host.writeDurably(Files.writeString(mounted.resolve("file"), ""), "written by us");
        release(client, volume);
        client.detach(volume, SpirulaProcess.NODE);
    }

    private void assertNothingLeft() {
        assertThat(ceph.volumeObjects()).isEmpty();
        assertThat(cephCsi.rados("ls")
                        .lines()
                        .filter(name -> name.matches("csi\\.\\w+s\\.default|rbd_(directory|trash)")))
                .isNotEmpty()
                .allSatisfy(index ->
                        assertThat(cephCsi.rados("listomapkeys", index)).isEmpty());
        Host.assertNothingAttachedUnder(directory);
    }
}
