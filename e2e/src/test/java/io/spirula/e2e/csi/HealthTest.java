package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.NodeGetStorageHealthRequest;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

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

    @Test
    void aFilesystemThatAnErrorStoppedIsReportedAndMountedAnewForTheNextPod() throws IOException {
        client = client.with(CsiClient.filesystem("xfs", Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create("a", 300 * MIB);
        Path staging = staging(volume);
        Path mount = use(client, volume);
        Host.writeDurably(mount.resolve("file"), "kept");

        Host.PROGRAMS.check("xfs_io", "-x", "-c", "shutdown", mount.toString());
        assertThat(problems(client, volume)).contains("FilesystemReadOnly");
        client.unpublish(volume, mount);
        client.publish(volume, staging, mount, false);
        assertThat(mount.resolve("file")).hasContent("kept");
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
