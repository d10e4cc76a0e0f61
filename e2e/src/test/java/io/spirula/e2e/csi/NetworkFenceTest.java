package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.addons.fence.CIDR;
import io.spirula.proto.addons.fence.FenceClusterNetworkRequest;
import io.spirula.proto.addons.fence.FenceControllerGrpc;
import io.spirula.proto.addons.fence.ListClusterFenceRequest;
import io.spirula.proto.addons.fence.UnfenceClusterNetworkRequest;
import io.spirula.proto.csi.Volume;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** It fences the address of every client on this machine, and so has a Ceph of its own. */
@Tag("mounts")
class NetworkFenceTest extends InDirectory {
    private static final String THIS_NODE = "127.0.0.1/32";

    @Test
    void aFencedNodeWritesNothingUntilTheFenceIsLifted() throws Exception {
        String lab = System.getProperty("spirula.root") + "/e2e/tools/ceph-lab";
        Path ceph = directory.resolve("ceph");
        Path log = directory.resolve("lab.log");
        try (var ports = ReservedPorts.take()) {
            String port = Integer.toString(ports.first());
            assertThat(Host.run(List.of(lab, "up", ceph.toString(), port, "1", "memstore"), log))
                    .as(Files.readString(log))
                    .isZero();
            withDriver("ceph:" + ceph.resolve("ceph.conf"), this::fenceAndLift);
        } finally {
            Host.run(List.of(lab, "down", ceph.toString()), log);
        }
    }

    private void fenceAndLift(SpirulaProcess driver, FenceControllerGrpc.FenceControllerBlockingStub fences)
            throws Exception {
        CsiClient client = driver.client().withClass(BY_FUSE, Map.of());
        Volume volume = client.create("a", 64 * MIB);
        Path file = use(client, volume).resolve("file");
        List<String> ranges = List.of("127.8.0.0/16", "::1/128", THIS_NODE);

        assertThatThrownBy(() -> fences.fenceClusterNetwork(fence(List.of(THIS_NODE, "127.0.0.2"))))
                .hasMessageContainingAll("INVALID_ARGUMENT", "127.0.0.2");
        assertThat(listed(fences)).isEmpty();
        fences.fenceClusterNetwork(fence(ranges));
        fences.fenceClusterNetwork(fence(ranges));
        assertThat(listed(fences)).containsExactlyInAnyOrderElementsOf(ranges);

        var write = new FutureTask<>(
                () -> Files.writeString(file, "a", StandardOpenOption.CREATE, StandardOpenOption.SYNC));
        Thread.ofPlatform().daemon().start(write);
        await().atMost(Duration.ofMinutes(1)).until(() -> driver.log().contains("cannot resume yet"));
        assertThat(write).isNotDone();

        var lift = UnfenceClusterNetworkRequest.newBuilder()
                .addAllCidrs(fence(ranges).getCidrsList())
                .build();
        fences.unfenceClusterNetwork(lift);
        fences.unfenceClusterNetwork(lift);
        assertThat(listed(fences)).isEmpty();
        write.get();
        release(client, volume);
        assertThat(use(client, volume).resolve("file")).hasContent("a");
        release(client, volume);
    }

    @Test
    void theEmbeddedStoreSaysThatItCannotFenceByAddress() throws Exception {
        withDriver(
                directory.resolve("store").toString(),
                (_, fences) -> assertThatThrownBy(() -> fences.fenceClusterNetwork(fence(List.of(THIS_NODE))))
                        .hasMessageContainingAll("INVALID_ARGUMENT", "must name a Ceph"));
    }

    private interface Steps {
        void run(SpirulaProcess driver, FenceControllerGrpc.FenceControllerBlockingStub fences) throws Exception;
    }

    private void withDriver(String store, Steps steps) throws Exception {
        var addons = new CsiEndpoint(directory.resolve("addons.sock"));
        try (var driver =
                        SpirulaProcess.standalone(directory, store, "--csi-addons-endpoint=unix://" + addons.socket());
                var connection = CsiClient.connect(addons)) {
            steps.run(driver, FenceControllerGrpc.newBlockingStub(connection.channel()));
        }
    }

    private static FenceClusterNetworkRequest fence(List<String> ranges) {
        var request = FenceClusterNetworkRequest.newBuilder();
        ranges.forEach(range -> request.addCidrsBuilder().setCidr(range));
        return request.build();
    }

    private static List<String> listed(FenceControllerGrpc.FenceControllerBlockingStub fences) {
        return fences.listClusterFence(ListClusterFenceRequest.getDefaultInstance()).getCidrsList().stream()
                .map(CIDR::getCidr)
                .toList();
    }
}
