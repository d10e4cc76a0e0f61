package io.spirula.csi.controller;

import static io.spirula.csi.controller.ControllerRig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.ImageMetadata;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class VolumeRecordTest extends ControllerRig {
    /** The stored format. Later releases have to read this. */
    private static final String MIGRATED = """
            {"version": 1, "handle": "%s", "classClusterId": "default", "retentionSeconds": 604800, "maxOvercommit": 2.5,
             "claim": {"namespace": "attic", "name": "old-orders", "pvName": "pvc-1", "storageClass": "fast",
                       "reclaimPolicy": "Retain",
                       "secrets": {"nodeStageSecretRef": {"namespace": "storage", "name": "key"},
                                   "nodeExpandSecretRef": {"namespace": "storage", "name": "key"}}},
             "attach": {"attributes": {"clusterID": "default", "journalPool": "rbd", "keepDeletedFor": "7d",
                                       "maxOvercommit": "2.5", "mounter": "nbd", "pool": "rbd"},
                        "topology": {}, "block": false, "fsType": "xfs", "mountOptions": ["noatime"],
                        "accessModes": ["ReadWriteOncePod"]}}""";

    @Test
    void aVolumeOfTheFirstReleaseGetsOneAtFirstUseAndKeepsItsOldKeys() {
        Volume volume = FirstReleaseVolume.write(store, pool);
        var operatorKey = FirstReleaseVolume.operatorKey(volume);
        metadata(volume).set(operatorKey.getKey(), operatorKey.getValue());
        var before = metadata(volume).all();
        VolumeRecord listed = known(volume).record();
        assertThat(metadata(volume).all()).as("a listing writes nothing").isEqualTo(before);

        client.attach(volume, "node");

        assertThat(JsonParser.parseString(
                        metadata(volume).get(VolumeRecords.KEY).orElseThrow()))
                .isEqualTo(JsonParser.parseString(MIGRATED.formatted(volume.getVolumeId())));
        assertThat(metadata(volume).all()).containsAllEntriesOf(before).hasSize(before.size() + 2);
        assertThat(known(volume).record()).isEqualTo(listed);
    }

    @Test
    void oneThatTheFirstReleaseMovedGetsItsRetentionBack() {
        Volume volume = FirstReleaseVolume.write(store, pool);
        Entry entry = known(volume).entry();
        entry.journal().release(entry); // a mirror brings no entry

        client.attach(volume, "node");
        client.detach(volume, "node");
        client.delete(volume);

        assertThat(known(volume).state()).isEqualTo(KnownVolume.State.DELETED);
        assertThat(known(volume).record().retention()).hasDays(7);
        assertThat(known(volume).record().maxOvercommit()).isEqualTo(2.5);
    }

    @Test
    void aCloneHasItsOwnEvenIfItsParentsMetadataWasCopied() {
        Volume source = TravellingRecordTest.withClass(client, TravellingRecordTest.CLASS)
                .create("pvc-1", MIB);
        write(source, 0, 1);
        TravellingRecordTest.snapshot(client, "monday", source);
        Volume clone = client.cloneOf("pvc-2", 0, source);
        assertThat(metadata(clone).all().keySet())
                .filteredOn(key -> key.startsWith(VolumeRecords.KEY))
                .containsExactly(VolumeRecords.KEY);
        assertThat(known(clone).claimPath()).isEqualTo("default/pvc-2");

        metadata(clone)
                .set(VolumeRecords.KEY, metadata(source).get(VolumeRecords.KEY).orElseThrow()); // as rbd clone does

        assertThat(known(clone).claimPath()).isEqualTo("default/pvc-2");
        assertThat(known(clone).record().retention()).isZero();
    }

    @Test
    void aSnapshotsNameGoesWithIt() {
        Volume volume = volumeWith("pvc", 1);
        var before = metadata(volume).all();

        client.delete(TravellingRecordTest.snapshot(client, "monday", volume));

        assertThat(metadata(volume).all()).isEqualTo(before);
    }

    @ParameterizedTest
    @ValueSource(strings = {"", "{", "[]", "{}", "{\"version\": 1, \"handle\": null}"})
    void aDamagedOneStopsNothingAndShortensNoRetention(String text) {
        Volume volume = withParameters("keepDeletedFor", "1d").create("pvc", MIB);
        metadata(volume).set(VolumeRecords.KEY, text);

        client.delete(volume);

        assertThat(known(volume).state()).isEqualTo(KnownVolume.State.DELETED);
    }

    @Test
    void oneOfALaterVersionIsReadAndNotRewritten() {
        Volume volume = FirstReleaseVolume.write(store, pool);
        String later =
                MIGRATED.formatted(volume.getVolumeId()).replace("\"version\": 1", "\"version\": 2, \"more\": true");
        metadata(volume).set(VolumeRecords.KEY, later);

        VolumeRecords.update(
                known(volume).entry(),
                imageOf(volume),
                old -> old.boundAs(old.handle(), ClaimRecord.named(Map.of(), "", ""), old.attach()));

        assertThat(known(volume).claimPath()).isEqualTo("attic/old-orders");
        assertThat(metadata(volume).get(VolumeRecords.KEY)).contains(later);
    }

    private ImageMetadata metadata(Volume volume) {
        return new ImageMetadata(store, imageOf(volume));
    }
}
