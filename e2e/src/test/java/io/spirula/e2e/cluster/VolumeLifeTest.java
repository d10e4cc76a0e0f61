package io.spirula.e2e.cluster;

import static io.spirula.e2e.cluster.Kube.SYSTEM;
import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.Quantity;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The whole life of volumes in each pool of the manual: embedded, replicated and erasure-coded. */
@ClusterTest
@Tag(Provider.Lab.TAG)
class VolumeLifeTest {
    private static final String FILE = "/data/file";
    private static final String DEVICE = "/dev/data";

    @Test
    void inAnEmbeddedPool() {
        volumesAreWrittenCopiedGrownMovedAndDeleted("scratch");
    }

    @Test
    void inAnErasureCodedPool() {
        volumesAreWrittenCopiedGrownMovedAndDeleted("archive");
    }

    /** The erasure-coded pool has the same steps, and keeps its metadata in a replicated pool. */
    @Test
    @Tag("soak")
    void inAReplicatedPool() {
        volumesAreWrittenCopiedGrownMovedAndDeleted("databases");
    }

    private static void volumesAreWrittenCopiedGrownMovedAndDeleted(String poolName) {
        var pool = BlockPool.fromManual(poolName);
        String home = Release.homeNode();
        String away = Release.awayNode();
        try (var space = new Workspace()) {
            space.claim("files", poolName, "");
            space.claim("raw", poolName, "volumeMode: Block,");
            space.pod("files", home);
            space.rawPod("raw", away);
            String first = space.fill("files", FILE);
            String rawContent = space.fill("raw", DEVICE);
            assertThat(space.kube().shell("files", "id -u; stat -c %g " + FILE)).isEqualTo("1000\n2000");

            space.snapshot("before", "files", "spirula");
            String second = space.fill("files", FILE);
            space.claim(
                    "restored",
                    poolName,
                    "dataSource: {apiGroup: snapshot.storage.k8s.io, kind: VolumeSnapshot, name: before},");
            space.claim("cloned", poolName, "dataSource: {kind: PersistentVolumeClaim, name: files},");
            space.pod("restored", home);
            space.pod("cloned", away);
            assertThat(space.checksum("restored", FILE)).isEqualTo(first).isNotEqualTo(second);
            assertThat(space.checksum("cloned", FILE)).isEqualTo(second);

            growOnline(space.kube());
            Kube.eventually(() -> assertThat(pool.status("images")).isEqualTo("4"));
            Kube.eventually(() -> assertThat(usedBytes(pool)).isGreaterThan(64 << 20));

            space.kube().shell("files", "chgrp 3000 " + FILE);
            space.kube().delete("pods", "--all");
            space.pod("files", away);
            space.rawPod("raw", home);
            assertThat(space.checksum("files", FILE)).isEqualTo(second);
            assertThat(space.checksum("raw", DEVICE)).isEqualTo(rawContent);
            assertThat(space.kube().shell("files", "stat -c %g " + FILE))
                    .as("the second start changes no file's group")
                    .isEqualTo("3000");
        }
        Kube.eventually(() -> assertThat(usedBytes(pool)).isLessThan(1 << 20));

        // The operator deletes a pool only if no object is left in it.
        SYSTEM.patch(pool.object(), "spec: {deletionPolicy: DeleteIfEmpty}");
        SYSTEM.delete(pool.object());
        assertThat(new Kube("default").get("events", ".items[*].message"))
                .contains("deleted the empty pool " + poolName);
    }

    private static void growOnline(Kube kube) {
        kube.patch("pvc/files", "spec: {resources: {requests: {storage: 2Gi}}}");
        kube.awaitValue("pvc/files", ".status.capacity.storage", "2Gi");
        assertThat(Integer.parseInt(kube.shell("files", "df -Pm /data | awk 'NR == 2 { print $2 }'")))
                .isBetween(1900, 2048);
    }

    private static long usedBytes(BlockPool pool) {
        String used = pool.status("used");
        assertThat(used).isNotEmpty();
        return Quantity.parse(used).getNumericalAmount().longValue();
    }
}
