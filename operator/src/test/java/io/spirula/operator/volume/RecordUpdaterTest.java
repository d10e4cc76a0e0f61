package io.spirula.operator.volume;

import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.operator.testing.TestCluster;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.Pool;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import java.util.UUID;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class RecordUpdaterTest {
    @Test
    void aBoundPvGivesItsClassAndItsSecretsToTheVolumesRecord(@TempDir Path directory) throws IOException {
        try (var store = Stores.open(directory.resolve("store").toString());
                var cluster = new TestCluster(store, directory)) {
            var uuid = UUID.randomUUID();
            Pool pool = store.pool("rbd");
            new Images(store, pool.defaultNamespace()).create("csi-vol-" + uuid, 1 << 20, ImageOptions.DEFAULT);
            Entry entry = JournalRegenerator.volume(cluster.clusters.connect("default", Map.of()), pool, uuid)
                    .orElseThrow();
            var volume = cluster.create(PersistentVolume.class, "name: pv-1", """
                    claimRef: {namespace: shop, name: db}, storageClassName: fast, accessModes: [ReadWriteOnce],
                     csi: {driver: %s, volumeHandle: %s, nodeStageSecretRef: {namespace: keys, name: db}}""".formatted(
                            TestCluster.DRIVER, new Handle("default", pool.id(), uuid)));
            cluster.patch(volume, "status: {phase: Bound}");

            cluster.startOperator(TestCluster.NO_TIMERS);

            var secrets = Map.of(ClaimRecord.NODE_STAGE, new ClaimRecord.SecretName("keys", "db"));
            eventually(() -> assertThat(VolumeRecords.read(entry, entry.image()).claim())
                    .isEqualTo(new ClaimRecord("shop", "db", "pv-1", "fast", "Retain", secrets)));
        }
    }
}
