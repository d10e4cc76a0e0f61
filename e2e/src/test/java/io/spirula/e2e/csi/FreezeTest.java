package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.Programs;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.CreateVolumeGroupSnapshotRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Freeze;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Quiesce;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@Tag("mounts")
class FreezeTest extends DriverRig {
    private static final Map<String, String> FREEZING = Map.of("freezeFilesystem", "true");

    private Volume mounted(String name, String type) throws IOException {
        client = client.with(CsiClient.filesystem(type, Mode.SINGLE_NODE_WRITER));
        Volume volume = client.create(name, 16 * MIB);
        Host.writeDurably(use(client, volume).resolve("synced"), "on disk");
        Files.writeString(target(volume).resolve("cached"), "in memory");
        return volume;
    }

    private Path restored(Snapshot snapshot) throws IOException {
        return use(client, client.restore(snapshot.getSnapshotId(), 0, snapshot));
    }

    private Snapshot frozen(Volume volume) {
        var request = CreateSnapshotRequest.newBuilder()
                .setName("frozen")
                .setSourceVolumeId(volume.getVolumeId())
                .putAllParameters(FREEZING);
        return client.controller().createSnapshot(request.build()).getSnapshot();
    }

    /** Thaws it too. */
    private static boolean wasFrozen(Path path) {
        return Host.PROGRAMS
                        .run(Programs.BRIEF, List.of("fsfreeze", "--unfreeze", path.toString()))
                        .status()
                == 0;
    }

    @ParameterizedTest
    @ValueSource(strings = {"ext4", "xfs"})
    void aSnapshotHoldsWhatWasSyncedAndWithAFreezeWhatWasCached(String type) throws IOException {
        Volume volume = mounted("a", type);
        Snapshot plain = client.snapshot("plain", volume);
        assertThat(commands).noneMatch(command -> command.contains("fsfreeze"));
        Snapshot frozen = frozen(volume);
        assertThat(wasFrozen(target(volume))).isFalse();
        assertThat(restored(plain).resolve("synced")).hasContent("on disk");
        assertThat(restored(frozen).resolve("cached")).hasContent("in memory");
    }

    @Test
    void aGroupFreezesEachMember() throws IOException {
        var request = CreateVolumeGroupSnapshotRequest.newBuilder()
                .setName("g")
                .addSourceVolumeIds(mounted("a", "ext4").getVolumeId())
                .addSourceVolumeIds(mounted("b", "ext4").getVolumeId())
                .putAllParameters(FREEZING);
        var group = client.groupController()
                .createVolumeGroupSnapshot(request.build())
                .getGroupSnapshot();
        assertThat(group.getSnapshotsList())
                .hasSize(2)
                .allSatisfy(
                        member -> assertThat(restored(member).resolve("cached")).hasContent("in memory"));
    }

    @Test
    void aFreezeThatFailsLeavesNoSnapshotAndAnothersFreezeIsKept() throws IOException {
        Volume volume = mounted("a", "ext4");
        intercept("fsfreeze", (_, _) -> new Programs.Result("fsfreeze", 1, "Input/output error"));
        assertThatThrownBy(() -> frozen(volume)).hasMessageContaining("could not quiesce");
        assertThat(Image.describe(store, imageOf(volume)).snapshots()).isEmpty();
        programs = Host.PROGRAMS;
        Host.PROGRAMS.check("fsfreeze", "--freeze", target(volume).toString());
        try {
            frozen(volume);
        } finally {
            assertThat(wasFrozen(target(volume))).isTrue();
        }
    }

    /** To the node, a controller that hangs looks like one that was killed. */
    @Test
    void aFreezeLiftsItselfWhenTheControllerGoesSilent() throws IOException {
        Volume volume = mounted("a", "ext4");
        try (var image = open(volume, Access.SHARED)) {
            Runnable silence = () -> {
                assertThatThrownBy(() -> client.unpublish(volume, target(volume)))
                        .hasMessageStartingWith("ABORTED");
                await().atMost(Duration.ofMinutes(2)).untilAsserted(() -> {
                    Host.writeDurably(target(volume).resolve("later"), "thawed");
                });
                assertThat(commands).anyMatch(command -> command.contains("--unfreeze"));
            };
            assertThatThrownBy(() -> Quiesce.during(List.of(image), Freeze.YES, silence))
                    .hasMessageContaining("did not stay paused");
        }
    }

    @Test
    void theNextNodeServiceThawsWhatAKilledOneLeftFrozen() throws Exception {
        Path own = Files.createDirectory(directory.resolve("own"));
        String address = directory.resolve("store").toString();
        Volume volume = client.withClass(BY_FUSE, Map.of()).create("a", 16 * MIB);
        try (var first = SpirulaProcess.standalone(own, address);
                var image = open(volume, Access.SHARED)) {
            use(first.client(), volume);
            Quiesce.during(
                    List.of(image),
                    Freeze.YES,
                    () -> first.process().destroyForcibly().onExit().join());
        }
        try (var second = SpirulaProcess.standalone(own, address)) {
            assertThat(second.log()).contains("was left frozen");
            await().atMost(Duration.ofMinutes(2))
                    .untilAsserted(() -> Host.writeDurably(target(volume).resolve("later"), "thawed"));
            await().atMost(Duration.ofMinutes(1))
                    .ignoreExceptions()
                    .untilAsserted(() -> release(second.client(), volume));
        }
    }
}
