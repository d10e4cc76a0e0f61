package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.crypt.Encryption;
import io.spirula.csi.journal.Entry;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.junit.jupiter.api.Test;

/** The controller's part. The node's needs dm-crypt, and is tested in the guest. */
class EncryptedVolumeTest extends ControllerRig {
    private static final Map<String, String> SECRET = Map.of(Encryption.PASSPHRASE, "open sesame");

    private CsiClient encrypting(String kmsId) {
        return client.withClass(Map.of("encrypted", "true", "encryptionKMSID", kmsId), SECRET);
    }

    private Map<String, String> metadata(Volume volume) {
        return new ImageMetadata(store, imageOf(volume)).all();
    }

    /** With only what ceph-csi would look at. */
    private List<String> passphrases(Volume volume) {
        var metadata = metadata(volume);
        metadata.keySet().removeIf(key -> !key.startsWith("rbd.csi.ceph.com/"));
        return Encryption.of(metadata, Optional.empty())
                .orElseThrow()
                .passphrases(clusters.kms(), SECRET, List.of(volume.getVolumeId()));
    }

    @Test
    void theHeaderIsAddedToTheImageAndLeftOutOfEverySize() {
        client = encrypting("default");
        Volume volume = volumeWith("a", 1);
        assertThat(client.create("a", 8 * MIB)).isEqualTo(volume);
        assertThat(volume.getCapacityBytes()).isEqualTo(8 * MIB);
        assertThat(client.expand(volume, 12 * MIB)).isEqualTo(12 * MIB);
        Snapshot snapshot = client.snapshot("s", volume);
        assertThat(snapshot.getSizeBytes()).isEqualTo(12 * MIB);
        for (Volume each : List.of(volume, client.restore("b", 0, snapshot), client.cloneOf("c", 0, volume))) {
            assertThat(Image.describe(store, imageOf(each)).size()).isEqualTo(28 * MIB);
            assertThat(known(each).sizeBytes()).isEqualTo(12 * MIB);
            assertThat(known(each).entry().values())
                    .containsEntry("csi.volume.encryptKMS", "default")
                    .containsEntry("csi.volume.encryptionType", "block");
            assertThat(metadata(each))
                    .containsEntry("rbd.csi.ceph.com/encrypted", "encryptionPrepared")
                    .containsEntry("rbd.csi.ceph.com/luks2HeaderSize", "16777216");
        }
    }

    @Test
    void copiesWrapTheSamePassphraseUnderTheirOwnHandles() {
        client = encrypting("metadata");
        Volume volume = volumeWith("a", 1);
        List<String> own = passphrases(volume);
        Volume clone = client.cloneOf("b", 0, volume);
        Snapshot snapshot = client.snapshot("s", volume);
        assertThat(metadata(volume).toString()).doesNotContain(own.getFirst(), "open sesame");
        client.delete(volume);
        assertThat(passphrases(clone)).isEqualTo(own);
        assertThat(passphrases(client.restore("c", 0, snapshot))).isEqualTo(own);
        assertThat(passphrases(client.create("other", MIB))).isNotEqualTo(own);
    }

    @Test
    void aVolumeThatArrivesWithoutItsJournalIsKnownToBeEncrypted() {
        client = encrypting("metadata");
        Volume volume = volumeWith("a", 1);
        Entry entry = known(volume).entry();
        entry.journal().release(entry);
        Snapshot snapshot = client.snapshot("s", volume);
        assertThat(snapshot.getSizeBytes()).isEqualTo(8 * MIB);
        assertThat(passphrases(client.restore("b", 0, snapshot))).isEqualTo(passphrases(volume));
    }

    @Test
    void whatCouldNotBeOpenedIsRefusedAndLeavesNothing() {
        Volume plain = client.create("plain", MIB);
        Volume wrapped = encrypting("metadata").create("wrapped", MIB);
        var wrong = client.withClass(encrypting("metadata").parameters(), Map.of(Encryption.PASSPHRASE, "guess"));
        assertThatThrownBy(() -> client.cloneOf("x", 0, wrapped)).hasMessageContaining("the source is encrypted");
        assertThatThrownBy(() -> encrypting("default").cloneOf("x", 0, plain)).hasMessageContaining("is not encrypted");
        assertThatThrownBy(() -> encrypting("default").cloneOf("x", 0, wrapped)).hasMessageContaining("of its own");
        assertThatThrownBy(() -> wrong.cloneOf("x", 0, wrapped)).hasMessageContaining("is not the one");
        assertThatThrownBy(() -> wrong.withClass(wrong.parameters(), Map.of()).create("x", MIB))
                .hasMessageContaining("has no encryptionPassphrase");
        assertThatThrownBy(() -> encrypting("vault").create("x", MIB)).hasMessageContaining("'vault'");
        assertThatThrownBy(() -> withParameters("encrypted", "true", "encryptionType", "file")
                        .create("x", MIB))
                .hasMessageContaining("fscrypt");
        assertThatThrownBy(() -> encrypting("default").create("plain", MIB)).hasMessageStartingWith("ALREADY_EXISTS");
        assertThat(catalog().list()).hasSize(2);
        assertThat(images().list()).hasSize(2);
    }
}
