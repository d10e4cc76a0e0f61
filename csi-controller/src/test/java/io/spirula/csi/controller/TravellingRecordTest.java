package io.spirula.csi.controller;

import static io.spirula.csi.controller.ControllerRig.MIB;
import static io.spirula.csi.controller.SiteDriver.nameOf;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.controller.catalog.VolumeCatalog;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What a second site knows of a volume that reached it by mirroring alone. */
@Tag("mirror")
class TravellingRecordTest extends TwoDrivers {
    static final Map<String, String> CLASS = Map.of(
            "keepDeletedFor", "7d",
            "mounter", "nbd",
            "csi.storage.k8s.io/pvc/namespace", "shop",
            "csi.storage.k8s.io/pvc/name", "orders",
            "csi.storage.k8s.io/pv/name", "pvc-1");

    @ParameterizedTest
    @ValueSource(strings = {"journal", "snapshot"})
    void theCopyHasTheClaimTheSnapshotsNamesAndTheRetention(String mode) {
        Volume volume = withClass(first.csi, CLASS).create("pvc-1", 8 * MIB);
        snapshot(first.csi, "monday", volume);
        first.enable(volume, Map.of("mirroringMode", mode));
        eventually(() ->
                assertThat(sites.b.mirror(nameOf(volume)).status().lastSync()).isPresent());
        snapshot(first.csi, "tuesday", volume);
        first.demote(volume);
        eventually(() -> second.promote(volume, false));

        assertThat(listing(second)).containsExactly("shop/orders live [monday, tuesday]");
        eventually(() -> second.csi.delete(volume));
        assertThat(listing(second)).containsExactly("shop/orders deleted [monday, tuesday]");
    }

    @Test
    void aCopyThatNoCallHasTouchedIsListed() {
        Volume volume = withClass(first.csi, CLASS).create("pvc-1", 8 * MIB);
        snapshot(first.csi, "monday", volume);

        first.enable(volume, Map.of("mirroringMode", "journal"));

        eventually(() -> assertThat(listing(second)).containsExactly("shop/orders live [monday]"));
    }

    @Test
    void aVolumeOfTheFirstReleaseGetsItsRecordBeforeItIsMirrored() {
        Volume volume = FirstReleaseVolume.write(sites.a.store, POOL);

        first.enable(volume, Map.of("mirroringMode", "journal"));
        eventually(() ->
                assertThat(sites.b.mirror(nameOf(volume)).status().lastSync()).isPresent());
        sites.b.stopDaemon(); // the first site is still primary, so it would copy the deleted volume anew
        second.promote(volume, true);
        eventually(() -> second.csi.delete(volume));

        assertThat(listing(second)).containsExactly("shop/orders deleted [monday]");
    }

    static CsiClient withClass(CsiClient client, Map<String, String> more) {
        var parameters = new HashMap<>(client.parameters());
        parameters.putAll(more);
        return client.withClass(parameters, Map.of());
    }

    static Snapshot snapshot(CsiClient client, String name, Volume volume) {
        return client.controller()
                .createSnapshot(CreateSnapshotRequest.newBuilder()
                        .setName("snapshot-" + name)
                        .setSourceVolumeId(volume.getVolumeId())
                        .putParameters("csi.storage.k8s.io/volumesnapshot/name", name)
                        .build())
                .getSnapshot();
    }

    private static List<String> listing(SiteDriver site) {
        return new VolumeCatalog(site.clusters)
                .list().stream().map(TravellingRecordTest::row).toList();
    }

    static String row(KnownVolume volume) {
        return volume.claimPath() + " " + volume.state().word() + " "
                + volume.snapshots().stream()
                        .map(KnownVolume.Snapshot::name)
                        .sorted()
                        .toList();
    }
}
