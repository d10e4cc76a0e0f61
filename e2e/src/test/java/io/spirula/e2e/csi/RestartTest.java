package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A node service that ends with volumes staged, and the one that follows it. */
@Tag("mounts")
class RestartTest extends InDirectory {
    private SpirulaProcess start() throws IOException {
        return SpirulaProcess.standalone(directory, directory.resolve("store").toString());
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void afterAKillTheRemainsAreRefusedThenReplacedAndFlushedDataIsThere(String type) throws Exception {
        var capability = CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER);
        Volume volume;
        try (var first = start()) {
            volume = first.client().with(capability).create("a", 64 * MIB);
            Host.writeDurably(use(first.client().with(capability), volume).resolve("file"), "flushed");
            first.kill();
        }
        try (var second = start()) {
            CsiClient client = second.client().with(capability);
            Path next = directory.resolve("next-pod");
            assertThatThrownBy(() -> client.publish(volume, staging(volume), next, false))
                    .hasMessageContaining("delete the pods");
            client.unpublish(volume, target(volume));
            // The kubelet still takes the volume for staged.
            client.publish(volume, staging(volume), next, false);
            assertThat(next.resolve("file")).hasContent("flushed");
            client.unpublish(volume, next);
            client.unstage(volume, staging(volume));
        }
        Host.assertNothingAttachedUnder(directory);
    }

    @Test
    void anOrderlyStopWritesOutThePageCache() throws Exception {
        Volume volume;
        try (var first = start()) {
            volume = first.client().create("a", 64 * MIB);
            Files.writeString(use(first.client(), volume).resolve("file"), "never synced");
        }
        try (var second = start()) {
            release(second.client(), volume);
            Host.assertNothingAttachedUnder(directory);
            assertThat(use(second.client(), volume).resolve("file")).hasContent("never synced");
            release(second.client(), volume);
        }
    }

    @Test
    void onlyTheSameStateDirectoryOwnsADeviceEvenWhenItsMountIsGone() throws Exception {
        Volume volume;
        try (var first = start()) {
            CsiClient client = first.client().with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
            volume = client.create("a", MIB);
            client.stage(volume, staging(volume));
            first.kill();
        }
        Path attached = Path.of("/sys/block")
                .resolve(Path.of(Host.devicesUnder(directory).getFirst()).getFileName())
                .resolve("loop/backing_file");
        // As when a container ends: sysfs then shows no directory for the file.
        Host.PROGRAMS.check(
                "umount",
                "--no-canonicalize",
                "--lazy",
                Host.mountsUnder(directory).getFirst().point().toString());
        String backingFile = Files.readString(attached);
        Path neighbour = Files.createDirectory(directory.resolve("neighbour"));
        try (var other =
                SpirulaProcess.standalone(neighbour, directory.resolve("store").toString())) {
            other.client().unstage(volume, staging(volume));
            assertThat(attached).hasContent(backingFile);
        }
        try (var second = start()) {
            second.client().unstage(volume, staging(volume));
            assertThat(Files.exists(attached) ? Files.readString(attached) : "").isNotEqualTo(backingFile);
        }
    }
}
