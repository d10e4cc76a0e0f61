package io.spirula.csi.controller;

import static org.assertj.core.api.Assertions.assertThat;

import io.grpc.Status;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.SizeRange;
import io.spirula.proto.csi.ControllerGetVolumeRequest;
import io.spirula.proto.csi.ControllerListVolumeHealthRequest;
import io.spirula.proto.csi.ControllerModifyVolumeRequest;
import io.spirula.proto.csi.GetCapacityRequest;
import io.spirula.proto.csi.GetCapacityResponse;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Topology;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Quota;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** The calls that only tell, and the parameters that decide where and how fast a volume is. */
class ReportsTest extends ControllerRig {
    private static final String ZONE = "topology.rbd.spirula.io/zone";
    private static final String ZONED = """
            [{"poolName": "east", "domainSegments": [{"domainLabel": "zone", "value": "e"}]},
             {"poolName": "west", "dataPool": "rbd", "domainSegments": [{"domainLabel": "zone", "value": "w"}]}]
            """;

    private static Topology zone(String name) {
        return Topology.newBuilder()
                .putSegments(ZONE, name)
                .putSegments("topology.rbd.spirula.io/served", "true")
                .build();
    }

    private Volume createIn(String name, String... zones) {
        var request = client.withClass(Map.of("topologyConstrainedPools", ZONED), Map.of())
                .createRequest(name, MIB);
        Stream.of(zones)
                .map(ReportsTest::zone)
                .forEach(topology -> request.getAccessibilityRequirementsBuilder()
                        .addRequisite(topology)
                        .addPreferred(topology));
        return client.create(request);
    }

    private void modify(Volume volume, Map<String, String> values) {
        client.controller()
                .controllerModifyVolume(ControllerModifyVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .putAllModifiableParameters(values)
                        .build());
    }

    private List<String> limits(Volume volume) {
        return new ImageMetadata(store, imageOf(volume))
                .all().entrySet().stream()
                        .filter(pair -> pair.getKey().startsWith("conf_rbd_qos_"))
                        .map(pair -> pair.toString().substring("conf_rbd_qos_".length()))
                        .toList();
    }

    private GetCapacityResponse capacity(CsiClient storageClass) {
        return client.controller()
                .getCapacity(GetCapacityRequest.newBuilder()
                        .putAllParameters(storageClass.parameters())
                        .build());
    }

    @Test
    void limitsFollowTheClassesAndTheVolumesSize() {
        var request = withParameters(
                        "baseIops", "100", "iopsPerGiB", "10", "baseVolSizeBytes", "1073741824", "maxIops", "120")
                .createRequest("a", 3L << 30)
                .putModifiableParameters("maxIops", "150");
        Volume volume = client.create(request);
        assertThat(limits(volume)).containsExactly("iops_limit=120");
        client.expand(volume, 10L << 30);
        modify(volume, Map.of("maxWriteBps", "4096"));
        assertThat(limits(volume)).containsExactly("iops_limit=150", "write_bps_limit=4096");

        assertFails(Status.Code.INVALID_ARGUMENT, () -> modify(volume, Map.of("maxIops", "1", "maxBps", "10Mi")))
                .hasMessageContaining("no unit");
        assertFails(Status.Code.INVALID_ARGUMENT, () -> modify(volume, Map.of("maxIops", "1", "bpsPerGiB", "5")))
                .hasMessageContaining("needs baseBps");
        assertThat(limits(volume)).containsExactly("iops_limit=150", "write_bps_limit=4096");
        modify(volume, Map.of("maxIops", "0", "maxWriteBps", "0"));
        assertThat(limits(volume)).containsExactly("iops_limit=190", "write_bps_limit=0");
        assertThat(limits(client.cloneOf("b", 0, volume))).isEmpty();
    }

    @Test
    void getAndListTellWhatCreateDidAndWhereTheVolumeIsPublished() {
        Volume volume = client.create("a", MIB);
        client.attach(volume, "one");
        var got = client.controller()
                .controllerGetVolume(ControllerGetVolumeRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());
        var listed = client.controller()
                .listVolumes(ListVolumesRequest.getDefaultInstance())
                .getEntries(0);
        assertThat(List.of(got.getVolume(), listed.getVolume())).containsOnly(volume);
        assertThat(got.getStatus().getPublishedNodeIdsList())
                .containsExactly("one")
                .isEqualTo(listed.getStatus().getPublishedNodeIdsList());
    }

    @Test
    void healthListsOnlyTheVolumesThatAreUnwell() {
        store.setQuota(pool, new Quota(64 * MIB, 0)); // whatever the state of this machine's disk
        client.create("well", MIB);
        Volume trashed = client.create("trashed", MIB);
        Volume removed = client.create("removed", MIB);
        images().trash().move(trashed.getVolumeContextOrThrow("imageName"), TrashEntry.Source.USER, Duration.ZERO);
        images().remove(removed.getVolumeContextOrThrow("imageName"));
        assertThat(client.controller()
                        .controllerListVolumeHealth(ControllerListVolumeHealthRequest.getDefaultInstance())
                        .getEntriesList())
                .map(health ->
                        health.getVolumeId() + " " + health.getHealthStatuses(0).getStatus())
                .containsExactly(removed.getVolumeId() + " DATA_LOSS", trashed.getVolumeId() + " INACCESSIBLE");
    }

    @Test
    void theTopologyChoosesThePoolAndARetryKeepsIt() {
        store.createPool("east");
        store.createPool("west");
        Volume volume = createIn("a", "nowhere", "w", "e");
        assertThat(volume.getVolumeContextMap()).containsEntry("pool", "west").containsEntry("dataPool", "rbd");
        assertThat(volume.getAccessibleTopologyList())
                .map(Topology::getSegmentsMap)
                .containsExactly(Map.of(ZONE, "w"));
        assertThat(createIn("a", "e", "w")).isEqualTo(volume);
        assertFails(Status.Code.ALREADY_EXISTS, () -> createIn("a", "e"));
        assertFails(Status.Code.RESOURCE_EXHAUSTED, () -> createIn("b", "nowhere"));
        assertFails(Status.Code.INVALID_ARGUMENT, () -> createIn("b"));

        store.setQuota("east", new Quota(64 * MIB, 0));
        var request = GetCapacityRequest.newBuilder().putParameters("topologyConstrainedPools", ZONED);
        assertThat(Stream.of("e", "nowhere"))
                .map(name -> client.controller()
                        .getCapacity(request.setAccessibleTopology(zone(name)).build())
                        .getAvailableCapacity())
                .containsExactly(64 * MIB, 0L);
    }

    @Test
    void anOvercommitLimitHoldsForCreationAndGrowthEvenInARush() throws Exception {
        store.setQuota(pool, new Quota(50 * MIB, 0));
        assertThat(capacity(client).getMaximumVolumeSize().getValue()).isEqualTo(SizeRange.MAX_BYTES);
        CsiClient limited = withParameters("maxOvercommit", "2");
        Volume volume = limited.create("a", 20 * MIB);
        assertThat(capacity(limited).getMaximumVolumeSize().getValue()).isEqualTo(80 * MIB);
        try (var threads = Executors.newFixedThreadPool(6)) {
            List<Callable<Volume>> rush = IntStream.range(0, 6)
                    .<Callable<Volume>>mapToObj(i -> () -> limited.create("v" + i, 30 * MIB))
                    .toList();
            assertThat(threads.invokeAll(rush))
                    .filteredOn(done -> done.state() == Future.State.SUCCESS)
                    .hasSize(2);
        }
        assertFails(Status.Code.RESOURCE_EXHAUSTED, () -> client.expand(volume, 41 * MIB))
                .hasMessageContaining("maxOvercommit");
        assertThat(client.expand(volume, 40 * MIB)).isEqualTo(40 * MIB);
        assertThat(capacity(limited).getAvailableCapacity()).isZero();
    }

    @Test
    void whatIsPastALimitIsRefusedAndChangesNothing() {
        var many = client.createRequest("a", MIB);
        IntStream.range(0, 129).forEach(i -> many.putParameters("csi.storage.k8s.io/" + i, "x"));
        assertFails(Status.Code.INVALID_ARGUMENT, () -> client.create(many)).hasMessageContaining("at most 128");
        assertFails(Status.Code.INVALID_ARGUMENT, () -> client.create("n".repeat(257), MIB))
                .hasMessageContaining("at most 256");
        assertFails(
                        Status.Code.INVALID_ARGUMENT,
                        () -> withParameters("pool", "p".repeat(16_385)).create("a", MIB))
                .hasMessageContaining("at most 16384");
        assertFails(
                Status.Code.INVALID_ARGUMENT,
                () -> withParameters("topologyConstrainedPools", "[{\"x\":" + "[".repeat(16_000))
                        .create("a", MIB));
        var flagged = client.createRequest("a", MIB);
        flagged.getVolumeCapabilitiesBuilder(0).getMountBuilder().addMountFlags("o".repeat(4097));
        assertFails(Status.Code.INVALID_ARGUMENT, () -> client.create(flagged)).hasMessageContaining("at most 4096");
        assertFails(Status.Code.RESOURCE_EXHAUSTED, () -> client.create("n".repeat(1 << 20), MIB))
                .hasMessageContaining("1048576");
        assertThat(leftovers()).isEmpty();
        assertThat(client.create("n".repeat(256), MIB).getCapacityBytes()).isEqualTo(MIB);
    }

    @Test
    void strayBlanksInAClassChangeNothing() {
        Volume clean = withParameters("mkfsOptions", "-m1", "imageFeatures", "layering,object-map")
                .create("a", MIB);
        Volume untidy = client.withClass(
                        Map.of(
                                "\ufeffpool ",
                                " rbd\r\n",
                                "mkfsOptions",
                                "-m1\u00a0",
                                "imageFeatures",
                                "layering,object-map\n"),
                        Map.of())
                .create("a", MIB);
        assertThat(untidy).isEqualTo(clean);
    }
}
