package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.addons.reclaimspace.ControllerReclaimSpaceRequest;
import io.spirula.proto.addons.reclaimspace.ControllerReclaimSpaceResponse;
import io.spirula.proto.addons.reclaimspace.NodeReclaimSpaceRequest;
import io.spirula.proto.addons.reclaimspace.ReclaimSpaceControllerGrpc;
import io.spirula.proto.addons.reclaimspace.ReclaimSpaceNodeGrpc;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("mounts")
class ReclaimSpaceTest extends DriverRig {
    private void onNode(Volume volume) {
        ReclaimSpaceNodeGrpc.newBlockingStub(client.channel())
                .nodeReclaimSpace(NodeReclaimSpaceRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());
    }

    private ControllerReclaimSpaceResponse onController(Volume volume) {
        return ReclaimSpaceControllerGrpc.newBlockingStub(client.channel())
                .controllerReclaimSpace(ControllerReclaimSpaceRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());
    }

    private static void fill(Path file, String text) throws IOException {
        Host.PROGRAMS.check("sync", Files.writeString(file, text).toString());
    }

    private long usedBytes(Volume volume) {
        return Extents.of(store, imageOf(volume), ObjectStore.HEAD).stream()
                .filter(Extents.Extent::exists)
                .mapToLong(Extents.Extent::length)
                .sum();
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void theNodeReturnsADeletedFilesSpace(String type) throws IOException {
        client = client.with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 64 * MIB);
        assertThatThrownBy(() -> onNode(volume)).hasMessageStartingWith("NOT_FOUND");
        Host.writeDurably(use(client, volume).resolve("kept"), "kept");
        fill(target(volume).resolve("large"), "x".repeat(16 << 20));
        long before = usedBytes(volume);
        Files.delete(target(volume).resolve("large"));
        // xfs frees a file's blocks in the background.
        await().atMost(Duration.ofMinutes(1)).untilAsserted(() -> {
            onNode(volume);
            assertThat(usedBytes(volume)).isLessThan(before - 12 * MIB);
        });
        release(client, volume);
        assertThat(use(client, volume).resolve("kept")).hasContent("kept");
    }

    @Test
    void theControllerFreesZerosOnlyWhileNobodyUsesTheVolume() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 16 * MIB);
        fill(use(client, volume), "kept" + "\0".repeat(8 << 20));
        long before = usedBytes(volume);
        onNode(volume);
        assertThat(onController(volume).hasPreUsage()).isFalse();
        assertThat(usedBytes(volume)).isEqualTo(before).isGreaterThan(8 * MIB);
        release(client, volume);

        var usage = onController(volume);
        assertThat(usage.getPreUsage().getUsageBytes()).isEqualTo(before);
        assertThat(usage.getPostUsage().getUsageBytes()).isEqualTo(4096);
        assertThat(Host.firstBlock(use(client, volume))).startsWith("kept");
    }
}
