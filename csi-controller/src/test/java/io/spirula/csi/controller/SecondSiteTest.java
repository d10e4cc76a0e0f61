package io.spirula.csi.controller;

import static io.spirula.csi.controller.ControllerRig.MIB;
import static io.spirula.csi.controller.ControllerRig.assertFails;
import static io.spirula.csi.controller.SiteDriver.nameOf;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.spirula.csi.crypt.Encryption;
import io.spirula.proto.addons.identity.GetCapabilitiesRequest;
import io.spirula.proto.addons.identity.IdentityGrpc;
import io.spirula.proto.addons.replication.GetVolumeReplicationInfoRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.records.ImageRef;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("mirror")
class SecondSiteTest extends TwoDrivers {
    private static final Map<String, String> JOURNAL = Map.of("mirroringMode", "journal");

    @Test
    void theSameHandlesWorkOnceTheFirstSiteIsGone() {
        Volume volume = first.csi
                .withClass(Map.of("pool", POOL, "volumeNamePrefix", "own-", "imageFeatures", "journaling"), Map.of())
                .create("pvc", 8 * MIB);
        sites.a.write(nameOf(volume), 1);
        Snapshot early = first.csi.snapshot("early", volume);
        mirror(volume, 2);
        sites.a.stopDaemon();
        sites.b.stopDaemon();

        assertFails(Status.Code.FAILED_PRECONDITION, () -> second.csi.attach(volume, "node"));
        second.promote(volume, true);
        second.csi.attach(volume, "node");
        second.csi.detach(volume, "node");
        assertThat(second.csi.expand(volume, 16 * MIB)).isEqualTo(16 * MIB);
        Snapshot late = second.csi.snapshot("late", volume);
        second.csi.delete(volume);
        Volume fromEarly = second.csi.restore("from-early", 8 * MIB, early);
        Volume fromLate = second.csi.restore("from-late", 16 * MIB, late);
        assertThat(sites.b.read(nameOf(fromEarly))).isEqualTo(1);
        assertThat(sites.b.read(nameOf(fromLate))).isEqualTo(2);

        Stream.of(early, late).forEach(second.csi::delete);
        Stream.of(fromEarly, fromLate, volume).forEach(second.csi::delete);
        assertThat(sites.b.images().list()).isEmpty();
        assertThat(sites.b.images().trash().list()).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(strings = {"journal", "snapshot"})
    void anEncryptedVolumeBringsItsKeyAlong(String mode) {
        var parameters = Map.of("pool", POOL, "encrypted", "true", "encryptionKMSID", "metadata");
        var secret = Map.of(Encryption.PASSPHRASE, "open sesame");
        Volume volume = first.csi.withClass(parameters, secret).create("pvc", 8 * MIB);
        sites.a.write(nameOf(volume), 1);
        first.enable(volume, Map.of("mirroringMode", mode));
        sites.b.awaitMarker(nameOf(volume), 1);
        first.demote(volume);
        eventually(() -> second.promote(volume, false));

        Volume clone = second.csi.withClass(parameters, secret).cloneOf("clone", 0, volume);
        assertThat(clone.getCapacityBytes()).isEqualTo(8 * MIB);
        var keys = Stream.of(
                        new ImageMetadata(sites.a.store, sites.a.image(nameOf(volume))),
                        new ImageMetadata(sites.b.store, sites.b.image(nameOf(volume))),
                        new ImageMetadata(sites.b.store, sites.b.image(nameOf(clone))))
                .map(metadata -> Encryption.of(metadata.all(), Optional.empty()).orElseThrow())
                .map(encryption -> encryption.passphrases(second.clusters.kms(), secret, List.of()));
        assertThat(keys.distinct()).hasSize(1);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void deletingOnTheDemotedSiteKeepsTheReplica(boolean linked) {
        Volume volume = mirror(first.csi.create("pvc", 8 * MIB), 1);
        Snapshot snapshot = first.csi.snapshot("snapshot", volume);
        assertFails(Status.Code.ABORTED, () -> second.promote(volume, false));
        first.demote(volume);
        eventually(() -> second.promote(volume, false));
        if (!linked) {
            sites.a.stopDaemon();
            sites.b.stopDaemon();
        }
        first.disable(volume);
        first.csi.delete(snapshot);
        first.csi.delete(volume);
        first.csi.delete(volume);

        if (!linked) {
            sites.a.startDaemon();
        }
        sites.b.write(nameOf(volume), 2);
        sites.a.awaitMarker(nameOf(volume), 2);
        assertThat(sites.b.mirror(nameOf(volume)).info().orElseThrow().role()).isEqualTo(MirrorInfo.Role.PRIMARY);
        assertThat(sites.b.read(nameOf(second.csi.restore("restored", 8 * MIB, snapshot))))
                .isEqualTo(1);
    }

    @ParameterizedTest
    @ValueSource(strings = {"journal", "snapshot"})
    void aRestoredVolumeMirrorsWithWhatItInherited(String mode) {
        Volume source = first.csi.create("source", 8 * MIB);
        sites.a.write(nameOf(source), 7);
        Snapshot snapshot = first.csi.snapshot("snapshot", source);
        Volume restored = first.csi.restore("restored", 8 * MIB, snapshot);
        first.csi.delete(snapshot);
        first.csi.delete(source);

        first.enable(restored, Map.of("mirroringMode", mode));
        sites.b.awaitMarker(nameOf(restored), 7);
        var request = GetVolumeReplicationInfoRequest.newBuilder()
                .setVolumeId(restored.getVolumeId())
                .build();
        eventually(() -> assertThat(first.replication()
                        .getVolumeReplicationInfo(request)
                        .getLastSyncTime()
                        .getSeconds())
                .isPositive());
    }

    @Test
    void onlyForceResyncsAndTheHandlesFindTheNewImage() {
        Volume volume = first.csi.create("pvc", 8 * MIB);
        String name = nameOf(volume);
        sites.a.write(name, 1);
        Snapshot snapshot = first.csi.snapshot("snapshot", volume);
        mirror(volume, 2);
        second.promote(volume, true);
        sites.a.write(name, 3);
        sites.b.write(name, 4);
        ImageRef diverged = sites.a.image(name);
        first.demote(volume);
        eventually(
                () -> assertThat(sites.a.mirror(name).status().isSplitBrain()).isTrue());

        assertThat(first.resync(volume, false)).isFalse();
        assertThat(sites.a.image(name)).isEqualTo(diverged);
        assertThat(first.resync(volume, true)).isFalse();
        sites.a.awaitMarker(name, 4);
        eventually(() -> assertThat(first.resync(volume, true)).isTrue());
        assertThat(sites.a.read(diverged)).isEqualTo(3);

        second.demote(volume);
        eventually(() -> first.promote(volume, false));
        eventually(() -> first.csi.delete(volume));
        assertThat(sites.a.read(nameOf(first.csi.restore("restored", 8 * MIB, snapshot))))
                .isEqualTo(1);
    }

    @Test
    void addonsAdvertiseReplicationAndRefuseWhatTheyCannotHonour() {
        var capabilities = IdentityGrpc.newBlockingStub(first.csi.channel())
                .getCapabilities(GetCapabilitiesRequest.getDefaultInstance());
        assertThat(capabilities.toString()).contains("CONTROLLER_SERVICE", "VOLUME_REPLICATION");
        Volume volume = first.csi.create("pvc", 8 * MIB);
        for (var parameters : List.of(
                Map.of("mirroringMode", "fast"),
                Map.of("schedulingInterval", "0s"),
                Map.of("schedulingStartTime", "14:00"),
                Map.of("mirroringMode", "journal", "schedulingInterval", "1m"))) {
            assertFails(Status.Code.INVALID_ARGUMENT, () -> first.enable(volume, parameters));
        }
        assertFails(Status.Code.FAILED_PRECONDITION, () -> first.promote(volume, true))
                .hasMessageContaining("not mirrored");
        first.enable(volume, Map.of("schedulingInterval", "5m"));
        assertThat(sites.a.mirror(nameOf(volume)).schedule()).contains(Duration.ofMinutes(5));
        first.disable(volume);
        assertThat(sites.a.mirror(nameOf(volume)).info()).isEmpty();
    }

    private Volume mirror(Volume volume, long marker) {
        first.enable(volume, JOURNAL);
        sites.a.write(nameOf(volume), marker);
        sites.b.awaitMarker(nameOf(volume), marker);
        return volume;
    }
}
