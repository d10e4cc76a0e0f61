package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.grpc.Status;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.controller.trash.TrashReaper;
import io.spirula.csi.placement.Clusters;
import io.spirula.proto.csi.ControllerGetVolumeHealthRequest;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Quota;
import java.lang.foreign.Arena;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;

class UndeleteTest extends ControllerRig {
    private Volume keptForAnHour(String name) {
        Volume volume = withParameters(
                        "keepDeletedFor",
                        "1h",
                        "csi.storage.k8s.io/pvc/namespace",
                        "shop",
                        "csi.storage.k8s.io/pvc/name",
                        "orders")
                .create(name, 8 * MIB);
        write(volume, 0, 7);
        return volume;
    }

    /** A claim that is deleted by mistake. */
    @Test
    void aDeletedVolumeComesBackWithinItsRetentionAndIsPurgedAfterIt() {
        Volume volume = keptForAnHour("a");
        client.delete(volume);
        client.delete(volume);
        assertFails(Status.Code.NOT_FOUND, () -> client.attach(volume, "one"));
        assertThat(client.controller()
                        .listVolumes(ListVolumesRequest.getDefaultInstance())
                        .getEntriesList())
                .isEmpty();
        reapAfter(Duration.ofMinutes(59));
        KnownVolume deleted = known(volume);
        assertThat(deleted.state()).isEqualTo(KnownVolume.State.DELETED);
        assertThat(deleted.claimPath()).isEqualTo("shop/orders");
        assertThat(deleted.heldBytes()).isEqualTo(4 * MIB);
        assertThat(meters.get("spirula.pool.deleted.bytes").gauge().value()).isEqualTo(4.0 * MIB);

        catalog().restore(deleted);
        reapAfter(Duration.ofHours(2));
        assertThat(read(volume, 0)).isEqualTo(7);
        assertThat(client.expand(volume, 9 * MIB)).isEqualTo(9 * MIB);

        client.delete(volume);
        reapAfter(Duration.ofMinutes(61));
        assertNothingLeft("after the retention");
    }

    @Test
    void theEndOfItsLastSnapshotAndCloneDoesNotCutTheRetentionShort() {
        Volume volume = keptForAnHour("a");
        Snapshot snapshot = client.snapshot("s", volume);
        Volume clone = client.cloneOf("b", 0, volume);
        client.delete(volume);
        assertThat(catalog().purge(known(volume))).isFalse();
        client.delete(snapshot);
        client.delete(clone);
        catalog().restore(known(volume));
        assertThat(read(volume, 0)).isEqualTo(7);

        client.delete(volume);
        assertThat(catalog().purge(known(volume))).isTrue();
        assertNothingLeft("after the purge");
    }

    @Test
    void aSnapshotOutlivesTheRetention() {
        Volume volume = keptForAnHour("a");
        Snapshot snapshot = client.snapshot("s", volume);
        client.delete(volume);
        reapAfter(Duration.ofHours(2));
        assertThat(known(volume).heldBytes()).as("its space stays in sight").isEqualTo(4 * MIB);
        assertThat(known(volume).snapshots()).hasSize(1);
        Volume restored = client.restore("b", 0, snapshot);
        assertThat(read(restored, 0)).isEqualTo(7);
        client.delete(restored);
        client.delete(snapshot);
        reapAfter(Duration.ofHours(2));
        assertNothingLeft("after the last snapshot");
    }

    @Test
    void aNewVolumeOfTheSameNameIsLeftAlone() {
        Volume old = keptForAnHour("a");
        client.delete(old);
        Volume fresh = volumeWith("a", 8);
        catalog().restore(known(old));
        assertThat(client.create("a", 8 * MIB)).isEqualTo(fresh);
        assertThat(List.of(read(old, 0), read(fresh, 0))).containsExactly(7L, 8L);
    }

    @Test
    void aPoolThatRunsOutSaysHowToPurge() {
        Volume live = client.create("live", MIB);
        Volume big = keptForAnHour("a");
        try (var image = Image.open(store, imageOf(big), Access.EXCLUSIVE)) {
            Futures.await(image.write(0, Arena.ofAuto().allocate(8 * MIB).fill((byte) 1)));
        }
        client.delete(big);
        store.setQuota(pool, new Quota(8 * MIB, 0));
        var events = new CopyOnWriteArrayList<String>();
        service.startBackgroundTasks((reason, message) -> events.add(reason + ": " + message));
        await().untilAsserted(() -> assertThat(events)
                .singleElement()
                .asString()
                .startsWith("PoolAlmostFull")
                .contains("8388608 bytes", "spirula volumes purge"));
        assertThat(client.controller()
                        .controllerGetVolumeHealth(ControllerGetVolumeHealthRequest.newBuilder()
                                .setVolumeId(live.getVolumeId())
                                .build())
                        .toString())
                .contains("DEGRADED", "spirula volumes purge");
        assertFails(Status.Code.RESOURCE_EXHAUSTED, () -> client.create("b", MIB))
                .hasMessageContaining("spirula volumes purge");
        assertThat(catalog().purge(known(big))).isTrue();
        assertThat(read(volumeWith("b", 9), 0)).isEqualTo(9);
    }

    @Test
    void aPurgeThatFailsShowsInAMetricAndAnEvent() {
        Volume volume = withParameters("keepDeletedFor", "1s").create("a", MIB);
        ImageRef ref = imageOf(volume);
        client.delete(volume);
        var events = new ArrayList<String>();
        var failures = new FailureReporter(meters, clusters.clock());
        failures.tell((reason, message) -> events.add(reason + ": " + message));
        try (var _ = Image.open(store, ref, Access.SHARED)) {
            new TrashReaper(failures, meters)
                    .run(
                            clusters.connect(Clusters.DEFAULT_ID, Map.of()),
                            Instant.now().plusSeconds(2));
        }
        assertThat(events)
                .singleElement()
                .asString()
                .startsWith("BackgroundWorkFailed: purging")
                .contains("is open");
        assertThat(meters.get("spirula.background.failures")
                        .tag("task", "purging")
                        .counter()
                        .count())
                .isEqualTo(1);
        reapAfter(Duration.ofSeconds(2));
        assertNothingLeft("after the next try");
    }

    @Test
    void aDetachedVolumeRevertsToASnapshotAndKeepsItsSize() {
        Volume volume = volumeWith("a", 7);
        client.snapshot("s", volume);
        write(volume, 0, 8);
        write(volume, 1, 8);
        Snapshot later = client.snapshot("later", volume);
        client.expand(volume, 16 * MIB);
        KnownVolume.Snapshot first = known(volume).snapshots().getFirst();
        client.attach(volume, "one");
        assertThatThrownBy(() -> catalog().revert(known(volume), first)).hasMessageContaining("node one");
        catalog().detach(known(volume));
        catalog().revert(known(volume), first);
        assertThat(List.of(read(volume, 0), read(volume, 1))).containsExactly(7L, 0L);
        assertThat(known(volume).sizeBytes()).isEqualTo(16 * MIB);
        assertThat(read(client.restore("b", 0, later), 0)).isEqualTo(8);
    }
}
