package io.spirula.csi.request;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.rbd.records.Feature;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class VolumeParametersTest {
    @ParameterizedTest
    @CsvSource(delimiter = '|', quoteCharacter = '"', textBlock = """
            imageFeature     | layering           | 'imageFeature' is unknown; the nearest valid one is 'imageFeatures'
            clusterId        | a                  | the nearest valid one is 'clusterID'
            POOL             | a                  | the nearest valid one is 'pool'
            imageFeatures    | layering,objectmap | the nearest valid one is 'object-map'
            imageFeatures    | fast-diff          | needs object-map
            imageFeatures    | ""                 | is empty
            mounter          | rbd-fuse           | must be krbd
            encrypted        | yes                | must be true or false
            encryptionKMSID  | vault              | has no effect without
            imageFormat      | 1                  | can only be '2'
            objectSize       | 5000               | power of two
            objectSize       | 4M                 | positive whole number
            stripeUnit       | 65536              | come as a pair
            volumeNamePrefix | ../x               | letters, digits
            mkfsOptions      | -d /etc            | cannot name a file
            """)
    void refusesWhatItCannotHonourAndSaysWhy(String key, String value, String message) {
        assertThatThrownBy(() -> VolumeParameters.parse(Map.of(key, value)))
                .isInstanceOfSatisfying(
                        CsiException.class, e -> assertThat(e.fault()).isEqualTo(Fault.INVALID))
                .hasMessageContaining(message);
    }

    @Test
    void spacesAroundFeaturesAreHarmless() {
        assertThat(VolumeParameters.parse(Map.of("imageFeatures", "layering, object-map , fast-diff"))
                        .layout()
                        .features())
                .containsExactlyInAnyOrder(
                        Feature.LAYERING,
                        Feature.EXCLUSIVE_LOCK,
                        Feature.DEEP_FLATTEN,
                        Feature.OBJECT_MAP,
                        Feature.FAST_DIFF);
    }

    @Test
    void acceptsTheClassOfARookInstall() {
        var parameters = VolumeParameters.parse(Map.of(
                "clusterID",
                "rook-ceph",
                "pool",
                "replicapool",
                "imageFormat",
                "2",
                "imageFeatures",
                "layering",
                "csi.storage.k8s.io/fstype",
                "ext4",
                "csi.storage.k8s.io/pvc/namespace",
                "shop"));
        assertThat(parameters.clusterId()).contains("rook-ceph");
        assertThat(parameters.owner()).contains("shop");
    }

    @Test
    void refusesUnknownSnapshotAndMutableParameters() {
        assertThatThrownBy(() -> SnapshotParameters.parse(Map.of("snapNamePrefix", "a")))
                .hasMessageContaining("'snapshotNamePrefix'");
        assertThatThrownBy(() -> QosParameters.parse(Map.of("maxIOPS", "1")))
                .hasMessageContaining("the nearest valid one is 'maxIops'");
    }

    @ParameterizedTest
    @ValueSource(strings = {"bind", "noatime,rbind", "loop=/dev/loop0", "X-mount.subdir=a", "remount"})
    void refusesMountOptionsThatWouldMountSomethingElse(String flag) {
        assertThatThrownBy(() -> new Capability(Capability.Sharing.ONE_NODE, false, "ext4", List.of(flag)))
                .hasMessageContaining("not allowed");
    }

    @Test
    void bothOfCephCsisSpellingsOfALimitAreTaken() {
        assertThat(QosParameters.parse(Map.of(
                        "BaseReadBytesPerSecond", "5", "ReadBpsPerGiB", "2", "BaseVolSizeBytes", "1", "BaseIops", "9")))
                .isEqualTo(QosParameters.parse(
                        Map.of("baseReadBps", "5", "readBpsPerGiB", "2", "baseVolSizeBytes", "1", "baseIops", "9")));
        assertThatThrownBy(() -> QosParameters.parse(Map.of("BaseIops", "1", "baseIops", "2")))
                .hasMessageContaining("twice");
    }

    /** The keys of ceph-csi's example class, and those that its source reads beside them. */
    @ParameterizedTest
    @ValueSource(
            strings = {
                "clusterID",
                "pool",
                "dataPool",
                "journalPool",
                "radosNamespace",
                "topologyConstrainedPools",
                "imageFeatures",
                "stripeUnit",
                "stripeCount",
                "objectSize",
                "volumeNamePrefix",
                "mkfsOptions",
                "mounter",
                "tryOtherMounters",
                "mapOptions",
                "unmapOptions",
                "cephLogDir",
                "cephLogStrategy",
                "encrypted",
                "encryptionType",
                "encryptionKMSID",
                "encryptionCipher",
                "encryptionKeySize",
                "encryptionSectorSize",
                "integrityMode"
            })
    void noParameterOfCephCsiIsUnknownOrPassedOver(String key) {
        VolumeParameters parsed;
        try {
            parsed = VolumeParameters.parse(Map.of(key, "nonsense!"));
        } catch (CsiException e) {
            assertThat(e).hasMessageContaining(key).hasMessageNotContaining("is unknown; the nearest");
            return;
        }
        assertThat(parsed.toString()).contains("nonsense!");
    }
}
