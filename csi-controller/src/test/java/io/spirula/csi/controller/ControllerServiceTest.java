package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Pool;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

class ControllerServiceTest extends ControllerRig {
    private static Volume withHandle(Volume volume, String clusterId, long poolId) {
        UUID uuid = Handle.of("volume", volume.getVolumeId()).uuid();
        return volume.toBuilder()
                .setVolumeId(new Handle(clusterId, poolId, uuid).toString())
                .build();
    }

    @Test
    void theJournalAndTheImageAreNamedAsCephCsiNamesThem() {
        Volume volume = client.withClass(Map.of("csi.storage.k8s.io/pvc/namespace", "shop"), Map.of())
                .create("pvc-é", MIB);
        Handle handle = Handle.of("volume", volume.getVolumeId());
        assertThat(handle.poolId()).isEqualTo(namespace.poolId());
        assertThat(omap("csi.volumes.default"))
                .isEqualTo(Map.of("csi.volume.pvc-é", handle.uuid().toString()));
        assertThat(omap("csi.volume." + handle.uuid()))
                .containsAllEntriesOf(Map.of(
                        "csi.volname",
                        "pvc-é",
                        "csi.imagename",
                        "csi-vol-" + handle.uuid(),
                        "csi.imageid",
                        imageOf(volume).id(),
                        "csi.volume.owner",
                        "shop"));
        assertThat(volume.getVolumeContextMap()).containsOnlyKeys("clusterID", "pool", "journalPool", "imageName");
    }

    @Test
    void theClassDecidesTheImagesLayoutAndPools() {
        Pool data = store.createPool("data");
        var parameters = Map.of(
                "dataPool",
                "data",
                "objectSize",
                "1048576",
                "stripeUnit",
                "65536",
                "stripeCount",
                "4",
                "imageFeatures",
                "layering",
                "volumeNamePrefix",
                "shop-");
        Volume volume = client.withClass(parameters, Map.of()).cloneOf("b", 0, volumeWith("a", 7));
        var header = Image.describe(store, imageOf(volume));
        assertThat(volume.getVolumeContextOrThrow("imageName")).startsWith("shop-");
        assertThat(header.layout()).isEqualTo(new Layout(20, 65536, 4));
        assertThat(header.dataNamespace()).isEqualTo(data.defaultNamespace());
        assertThat(header.has(Feature.OBJECT_MAP)).isFalse();
        assertThat(read(volume, 0)).isEqualTo(7);
    }

    @Test
    void anOldVolumeOfCephCsiIsServed() {
        var handle = new Handle("default", namespace.poolId(), UUID.randomUUID());
        images().create("csi-vol-" + handle.uuid(), MIB, ImageOptions.DEFAULT);
        put("csi.volumes.default", "csi.volume.old", handle.uuid().toString());
        put("csi.volume." + handle.uuid(), "csi.volname", "old");
        Volume volume = client.create("old", MIB);
        assertThat(volume.getVolumeId()).isEqualTo(handle.toString());
        client.delete(volume);
        assertNothingLeft("at the end");
    }

    @Test
    void aRefusedRequestChangesNothing() {
        Volume volume = volumeWith("a", 7);
        Snapshot gone = client.snapshot("s", volume);
        client.delete(gone);
        List<String> before = leftovers();
        var tooSmall = client.createRequest("b", MIB);
        tooSmall.getCapacityRangeBuilder().setLimitBytes(MIB);
        tooSmall.getVolumeContentSourceBuilder().getVolumeBuilder().setVolumeId(volume.getVolumeId());

        assertFails(Code.OUT_OF_RANGE, () -> client.create(tooSmall));
        assertFails(Code.NOT_FOUND, () -> client.restore("b", 0, gone));
        assertFails(
                        Code.INVALID_ARGUMENT,
                        () -> client.create(client.createRequest("b", MIB).putParameters("poool", "rbd")))
                .hasMessageContaining("'pool'");
        assertFails(
                        Code.INVALID_ARGUMENT,
                        () -> client.create(client.createRequest("b", MIB).putParameters("dataPool", "none")))
                .hasMessageContaining("'none'");
        assertFails(
                Code.INVALID_ARGUMENT,
                () -> client.create(client.createRequest("b", MIB).putModifiableParameters("iops", "1")));
        assertFails(
                Code.INVALID_ARGUMENT,
                () -> client.with(CsiClient.filesystem("ext4", Mode.MULTI_NODE_MULTI_WRITER))
                        .create("b", MIB));
        assertFails(
                Code.FAILED_PRECONDITION,
                () -> client.create(client.createRequest("b", MIB).putParameters("clusterID", "east")));
        assertFails(
                Code.ALREADY_EXISTS,
                () -> client.create(client.createRequest("a", 8 * MIB).putParameters("objectSize", "65536")));
        assertFails(Code.ALREADY_EXISTS, () -> client.cloneOf("a", 8 * MIB, volume));
        var tooManyObjects = client.createRequest("b", 1L << 48).putParameters("objectSize", "4096");
        assertThatThrownBy(() -> client.create(tooManyObjects)).isInstanceOf(StatusRuntimeException.class);
        assertThat(leftovers()).containsExactlyInAnyOrderElementsOf(before);
    }

    @Test
    void aSnapshotOutlivesItsVolume() {
        Volume volume = volumeWith("a", 7);
        Snapshot snapshot = client.snapshot("s", volume);
        client.delete(volume);
        assertThat(client.controller()
                        .listVolumes(ListVolumesRequest.getDefaultInstance())
                        .getEntriesList())
                .isEmpty();
        assertThat(snapshots(ListSnapshotsRequest.newBuilder().setSourceVolumeId(volume.getVolumeId())))
                .containsExactly(snapshot);
        assertThat(client.snapshot("s", volume)).isEqualTo(snapshot);
        assertThat(read(client.restore("a", 0, snapshot), 0)).isEqualTo(7);
    }

    @Test
    void aPublishedOrOpenVolumeIsNotDeleted() {
        Volume volume = volumeWith("a", 7);
        client.attach(volume, "one");
        assertFails(Code.FAILED_PRECONDITION, () -> client.delete(volume)).hasMessageContaining("node one");
        client.detach(volume, "");
        try (var _ = Image.open(store, imageOf(volume), Access.EXCLUSIVE)) {
            assertFails(Code.FAILED_PRECONDITION, () -> client.delete(volume));
        }
        assertThat(read(volume, 0)).isEqualTo(7);
        client.delete(volume);
        assertNothingLeft("at the end");
    }

    @Test
    void onlyReadersShareAVolumeAcrossNodes() {
        Volume volume = client.create("a", MIB);
        CsiClient reader = client.with(CsiClient.filesystem("ext4", Mode.MULTI_NODE_READER_ONLY));
        client.attach(volume, "one");
        assertFails(Code.FAILED_PRECONDITION, () -> reader.attach(volume, "two"))
                .hasMessageContaining("node one");
        client.detach(volume, "one");
        reader.attach(volume, "one");
        reader.attach(volume, "two");
        assertFails(Code.FAILED_PRECONDITION, () -> client.attach(volume, "three"));
    }

    @Test
    void aHandleResolvesByItsUuidInAnotherPoolOrCluster() {
        Volume volume = volumeWith("a", 7);
        assertThat(client.expand(withHandle(volume, "default", 99), 9 * MIB)).isEqualTo(9 * MIB);
        Volume moved = withHandle(volume, "lost-site", 42);
        Snapshot snapshot = client.snapshot("s", moved);
        assertThat(snapshot.getSourceVolumeId()).isEqualTo(moved.getVolumeId());
        Volume clone = client.cloneOf("b", 0, moved);
        assertThat(read(clone, 0)).isEqualTo(7);
        client.delete(clone);
        client.delete(snapshot);
        client.delete(moved);
        assertNothingLeft("at the end");
    }

    @Test
    void anImageThatCameWithoutItsEntryIsAdoptedByUseButNeverByADelete() {
        var handle = new Handle("default", namespace.poolId(), UUID.randomUUID());
        var volume = Volume.newBuilder().setVolumeId(handle.toString()).build();
        var other = new Images(store, store.createPool("other").defaultNamespace());
        other.create("shop-" + handle.uuid(), MIB, ImageOptions.DEFAULT);
        client.delete(volume);
        assertThat(other.list()).hasSize(1);

        images().create("backup-" + handle.uuid(), MIB, ImageOptions.DEFAULT);
        assertFails(Code.FAILED_PRECONDITION, () -> client.attach(volume, "one"))
                .hasMessageContaining("several images");
        images().remove("backup-" + handle.uuid());

        assertThat(client.expand(withHandle(volume, "lost-site", 42), 2 * MIB)).isEqualTo(2 * MIB);
        client.delete(volume);
        assertThat(other.list()).isEmpty();
    }

    @Test
    void aVolumeOfAnUnknownClusterIsNotReportedDeleted() {
        var volume = Volume.newBuilder()
                .setVolumeId(new Handle("east", 1, UUID.randomUUID()).toString())
                .build();
        assertFails(Code.FAILED_PRECONDITION, () -> client.delete(volume))
                .hasMessageContaining("'east' is not configured");
    }

    @Test
    void pagesCrossPoolsAndSurviveDeletes() {
        store.createPool("other");
        var remaining = new HashMap<String, Volume>();
        for (int i = 0; i < 9; i++) {
            Volume volume = client.withClass(Map.of("pool", i % 2 == 0 ? "rbd" : "other"), Map.of())
                    .create("v/" + i, MIB);
            remaining.put(volume.getVolumeId(), volume);
        }
        String token = "";
        do {
            var page = client.controller()
                    .listVolumes(ListVolumesRequest.newBuilder()
                            .setMaxEntries(2)
                            .setStartingToken(token)
                            .build());
            assertThat(page.getEntriesCount()).isBetween(1, 2);
            page.getEntriesList()
                    .forEach(entry ->
                            client.delete(remaining.remove(entry.getVolume().getVolumeId())));
            token = page.getNextToken();
        } while (!token.isEmpty());
        assertThat(remaining).isEmpty();
    }

    @Test
    void manyClonesOfOneVolumeCanBeAskedForAtOnce() throws Exception {
        Volume source = volumeWith("a", 7);
        try (var threads = Executors.newFixedThreadPool(8)) {
            var clones = IntStream.range(0, 16)
                    .mapToObj(i -> threads.submit(() -> client.cloneOf("c" + i, 0, source)))
                    .toList();
            client.snapshot("s", source);
            for (Future<Volume> clone : clones) {
                assertThat(read(clone.get(), 0)).isEqualTo(7);
            }
        }
    }
}
