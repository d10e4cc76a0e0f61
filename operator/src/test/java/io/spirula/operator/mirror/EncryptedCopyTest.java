package io.spirula.operator.mirror;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.crypt.KmsConfig;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Pool;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class EncryptedCopyTest {
    /** The source is as ceph-csi leaves it: it does not say under which handle its key is wrapped. */
    @Test
    void aDrillOpensWithItsSourcesKey(@TempDir Path directory) {
        var kms = new KmsConfig(directory.resolve("kms.json"));
        var secret = Map.of(Encryption.PASSPHRASE, "open sesame");
        var metadata = new HashMap<>(Encryption.prepare(kms, "metadata", secret, Optional.empty(), List.of())
                .apply("first"));
        metadata.keySet().removeIf(key -> key.startsWith("rbd.spirula.io/"));
        try (var store = Stores.open(directory.resolve("store").toString())) {
            Pool pool = store.pool("rbd");
            var images = new Images(store, pool.defaultNamespace());
            var uuid = UUID.randomUUID();
            images.create("csi-vol-" + uuid, 32 << 20, ImageOptions.DEFAULT.withMetadata(metadata));
            images.create("drill", 32 << 20, ImageOptions.DEFAULT);
            ImageRef drill = images.find("drill").orElseThrow();
            Entry source = VolumeReconciliation.volumeIn(new Cluster("b", store, ""), pool, uuid)
                    .orElseThrow();
            VolumeReconciliation.shareKey(MirroredVolume.of(source), "first", drill);

            var copy = Encryption.of(new ImageMetadata(store, drill).all(), Optional.empty())
                    .orElseThrow();
            var original = Encryption.of(metadata, Optional.empty()).orElseThrow();
            assertThat(copy.addedBytes()).isEqualTo(Encryption.HEADER_BYTES);
            assertThat(copy.passphrases(kms, secret, List.of("second")))
                    .isEqualTo(original.passphrases(kms, secret, List.of("first")));
        }
    }
}
