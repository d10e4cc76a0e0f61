package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.FutureTask;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A node service that ends with volumes staged, and the one that follows it. */
@Tag("mounts")
class RestartTest extends InDirectory {
    private SpirulaProcess start() throws IOException {
        return SpirulaProcess.standalone(directory, directory.resolve("store").toString());
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void ifTheKeeperDiesTooTheRemainsAreRefusedThenReplacedAndFlushedDataIsThere(String type) throws Exception {
        var capability = CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER);
        Volume volume;
        try (var first = start()) {
            volume =
                    first.client().with(capability).withClass(BY_FUSE, Map.of()).create("a", 64 * MIB);
            Host.writeDurably(use(first.client().with(capability), volume).resolve("file"), "flushed");
            first.killWithKeeper();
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

    static Stream<Arguments> cases() {
        return Matrix.of(List.of("xfs, EMBEDDED", "ext4, CEPH"), List.of("ext4, EMBEDDED"));
    }

    @ParameterizedTest
    @MethodSource("cases")
    void verifiedIoGoesOnThroughKills(String type, TestStore.Type storeType) throws Exception {
        try (var store = TestStore.create(storeType, directory)) {
            new KillDrill(directory, store, Mounter.FUSE, type).run(Integer.getInteger("spirula.kills", 2));
        }
    }

    @Test
    void anOpenFileOutlivesTheKeeperAndThenAnOrderlyStop() throws Exception {
        Volume volume;
        FileChannel file;
        try (var first = start()) {
            volume = first.client().withClass(BY_FUSE, Map.of()).create("a", 64 * MIB);
            file = FileChannel.open(
                    use(first.client(), volume).resolve("file"),
                    StandardOpenOption.CREATE,
                    StandardOpenOption.WRITE,
                    StandardOpenOption.SYNC);
            first.killKeeper();
            file.write(UTF_8.encode("before, "));
            await().atMost(Duration.ofMinutes(1))
                    .until(() -> first.process().children().count() == 1);
            assertThat(problems(first.client(), volume)).isEmpty();
        }
        var write = new FutureTask<>(() -> file.write(UTF_8.encode("meanwhile")));
        Thread.ofPlatform().daemon().start(write);
        try (var second = start()) {
            write.get();
            file.close();
            release(second.client(), volume);
            assertThat(use(second.client(), volume).resolve("file")).hasContent("before, meanwhile");
            release(second.client(), volume);
        }
    }

    @Test
    void anOrderlyStopWritesOutThePageCache() throws Exception {
        Volume volume;
        try (var first = start()) {
            volume = first.client().create("a", 64 * MIB);
            Files.writeString(use(first.client(), volume).resolve("file"), "never synced");
            first.stopWithKeeper();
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
            CsiClient client = first.client()
                    .with(CsiClient.block(Mode.SINGLE_NODE_WRITER))
                    .withClass(BY_FUSE, Map.of());
            volume = client.create("a", MIB);
            client.stage(volume, staging(volume));
            first.killWithKeeper();
        }
        Path attached = Path.of("/sys/block")
                .resolve(Path.of(Host.devicesUnder(directory).getFirst()).getFileName())
                .resolve("loop/backing_file");
        // As when a container ends: sysfs then shows no directory for the file.
        Host.PROGRAMS.check(
                "umount",
                "--no-canonicalize",
                "--lazy",
                Host.mountsUnder(directory).getLast().point().toString());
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
