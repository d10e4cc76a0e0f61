package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.Programs;
import io.spirula.proto.csi.NodeGetStorageHealthRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The rig has no keeper, which a volume's health says. */
@Tag("mounts")
class HealthTest extends DriverRig {
    private static final String NO_KEEPER = "CannotSurviveRestart";

    @BeforeEach
    void useLoopDevices() {
        client = client.withClass(BY_FUSE, Map.of());
    }

    @Test
    void aSilentStoreStallsWritesAndLeavesTheFilesystemWritable() throws Exception {
        Volume volume = client.create("a", 64 * MIB);
        assertThatThrownBy(() -> problems(client, volume)).hasMessageStartingWith("NOT_FOUND");
        Path file = use(client, volume).resolve("file");
        assertThat(problems(client, volume)).containsExactly(NO_KEEPER);
        assertThat(stores()).isEmpty();

        faulty.stall();
        var write = new FutureTask<>(
                () -> Files.writeString(file, "a", StandardOpenOption.CREATE, StandardOpenOption.SYNC));
        Thread.ofPlatform().daemon().start(write);
        var stores = CompletableFuture.supplyAsync(this::stores, Thread::startVirtualThread);
        assertThat(problems(client, volume)).containsExactly("IoStalled", NO_KEEPER);
        assertThat(stores.get()).containsExactly("STORAGE_UNREACHABLE");
        assertThat(write).isNotDone();

        faulty.resume();
        write.get();
        Host.writeDurably(file, "b");
        assertThat(problems(client, volume)).containsExactly(NO_KEEPER);
        assertThat(stores()).isEmpty();
    }

    @Test
    void aFailedReadIsReported() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", MIB);
        Path device = use(client, volume);
        Host.writeDurably(device, "data");

        faulty.failReads(Errno.IO);
        assertThatThrownBy(() -> Host.firstBlock(device)).hasMessageContaining("Input/output error");
        faulty.heal();
        assertThat(problems(client, volume)).containsExactly("IoErrors", NO_KEEPER);
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void aFilesystemThatAnErrorStoppedIsReportedAndMountedAnewForTheNextPod(String type) throws IOException {
        client = client.with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 300 * MIB);
        Path staging = staging(volume);
        Path mount = use(client, volume);
        Host.writeDurably(mount.resolve("file"), "kept");

        faulty.failWrites(Errno.IO);
        // An error in a file's data does not stop a filesystem; one in its journal does.
        await().atMost(Duration.ofMinutes(1)).untilAsserted(() -> {
            Host.PROGRAMS.run(Programs.BRIEF, List.of("mktemp", "--directory", "--tmpdir=" + mount));
            Host.PROGRAMS.run(Programs.BRIEF, List.of("sync", "--file-system", mount.toString()));
            assertThat(problems(client, volume)).contains("FilesystemReadOnly", "IoErrors");
        });
        faulty.heal();
        assertThatThrownBy(() -> Host.writeDurably(mount.resolve("other"), "lost"))
                .isInstanceOf(IOException.class);

        client.unpublish(volume, mount);
        client.publish(volume, staging, mount, false);
        assertThat(mount.resolve("file")).hasContent("kept");
        Host.writeDurably(mount.resolve("other"), "writable");
        assertThat(problems(client, volume)).containsExactly(NO_KEEPER);
    }

    private List<String> stores() {
        return client
                .node()
                .nodeGetStorageHealth(NodeGetStorageHealthRequest.getDefaultInstance())
                .getBackendHealthList()
                .stream()
                .map(entry -> entry.getStatus().name())
                .toList();
    }
}
