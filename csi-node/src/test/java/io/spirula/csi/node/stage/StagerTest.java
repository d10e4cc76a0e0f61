package io.spirula.csi.node.stage;

import static io.spirula.csi.client.CsiClient.block;
import static io.spirula.csi.client.CsiClient.filesystem;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.node.host.Devices;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.addons.reclaimspace.NodeReclaimSpaceRequest;
import io.spirula.proto.addons.reclaimspace.ReclaimSpaceNodeGrpc;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

class StagerTest extends NodeRig {
    @Test
    void stagingAndUnstagingTwiceDoTheWorkOnce() {
        Volume volume = client.create("a", 16 * MIB);
        client.stage(volume, staging(volume));
        client.stage(volume, staging(volume));

        assertThat(host.mounts().all()).map(Mount::point).containsExactly(staging(volume));
        assertThat(List.of(Step.ATTACH, Step.FORMAT, Step.MOUNT))
                .map(host::count)
                .containsOnly(1);
        assertThat(holders(volume).all()).map(Holder::node).containsExactly("one");

        client.unstage(volume, staging(volume));
        client.unstage(volume, staging(volume));
        assertNothingIsLeft(volume);
    }

    @Test
    void anExistingFilesystemIsCheckedAndKept() {
        Volume volume = inUse("kept");
        release(client, volume);

        assertThat(host.read(use(client, volume))).isEqualTo("kept");
        assertThat(List.of(Step.FORMAT, Step.CHECK)).map(host::count).containsOnly(1);
    }

    @Test
    void stagingInAnotherWayIsAConflict() throws IOException {
        Volume volume = inUse("kept");
        for (var other : List.of(
                block(Mode.SINGLE_NODE_WRITER),
                filesystem("xfs", Mode.SINGLE_NODE_WRITER),
                filesystem("ext4", Mode.MULTI_NODE_READER_ONLY))) {
            assertThatThrownBy(() -> client.with(other).stage(volume, staging(volume)))
                    .hasMessageContainingAll("ALREADY_EXISTS", "already staged in another way");
        }
        Path elsewhere = Files.createDirectory(directory.resolve("elsewhere"));
        assertThatThrownBy(() -> client.stage(volume, elsewhere)).hasMessageStartingWith("ALREADY_EXISTS");

        client.unstage(volume, elsewhere);
        assertThat(host.read(target(volume))).isEqualTo("kept");
    }

    @Test
    void somebodyElsesMountIsNeitherCoveredNorRemoved() {
        Volume volume = client.create("a", 16 * MIB);
        host.mounts().mountForeign(staging(volume));

        assertThatThrownBy(() -> use(client, volume)).hasMessageContainingAll("ALREADY_EXISTS", "something else");
        client.unstage(volume, staging(volume));

        assertThat(host.mounts().all()).map(Mount::type).containsExactly("nfs");
    }

    @Test
    void aStagingPathThatTheHostCannotSeeIsRefused() {
        Volume volume = client.create("a", 16 * MIB);

        assertThatThrownBy(() -> client.stage(volume, directory.resolveSibling("elsewhere")))
                .hasMessageContaining("kubeletDir");
        assertThatThrownBy(() -> client.stage(volume, directory.resolve("missing")))
                .hasMessageContaining("kubeletDir");

        assertThat(directory.resolve("missing")).doesNotExist();
        assertNothingIsLeft(volume);
    }

    @Test
    void aMounterThatTheNodeLacksLeavesNothing() {
        Volume volume = client.withClass(Map.of("mounter", "nbd"), Map.of()).create("a", 16 * MIB);

        assertThatThrownBy(() -> use(client, volume)).hasMessageContainingAll("FAILED_PRECONDITION", "cannot attach");
        assertNothingIsLeft(volume);
    }

    @ParameterizedTest
    @EnumSource(names = {"OPEN_ATTACHMENT", "ATTACH", "FORMAT", "MOUNT"})
    void aFirstStageThatFailsIsUndoneAndCanBeRepeated(Step step) {
        Volume volume = client.create("a", 16 * MIB);
        host.failOnce(step);

        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining(step + " failed on purpose");
        assertNothingIsLeft(volume);

        host.write(use(client, volume), "works");
        assertThat(host.read(staging(volume))).isEqualTo("works");
    }

    @ParameterizedTest
    @EnumSource(names = {"OPEN_ATTACHMENT", "ATTACH", "PROBE", "CHECK", "MOUNT", "GROW_FILESYSTEM"})
    void aLaterStageThatFailsIsUndoneAndKeepsTheData(Step step) {
        Volume volume = inUse("kept");
        release(client, volume);
        host.failOnce(step);

        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining(step + " failed on purpose");
        assertNothingIsLeft(volume);

        assertThat(host.read(use(client, volume))).isEqualTo("kept");
    }

    @Test
    void ifTheUndoFailsTooTheCallerHearsTheFirstFailureAndTheNextCallCleansUp() {
        Volume volume = client.create("a", 16 * MIB);
        host.before(Step.MOUNT, () -> {
            host.failOnce(Step.DETACH);
            throw Fault.HOST.because("the first failure");
        });

        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("the first failure");
        assertThat(host.devices().all()).hasSize(1);
        assertThat(holders(volume).all()).hasSize(1);

        use(client, volume);
        assertThat(host.devices().all()).hasSize(1);
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @ParameterizedTest
    @EnumSource(names = {"UNMOUNT", "DETACH"})
    void anUnstageThatFailsKeepsTheLockUntilItIsRepeated(Step step) {
        Volume volume = client.create("a", 16 * MIB);
        client.stage(volume, staging(volume));
        host.failOnce(step);

        assertThatThrownBy(() -> client.unstage(volume, staging(volume))).hasMessageContaining("on purpose");
        assertThatThrownBy(() -> open(volume, Access.EXCLUSIVE)).isInstanceOf(StoreException.class);

        client.unstage(volume, staging(volume));
        assertNothingIsLeft(volume);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void unstagingCopesWithAMountADirectoryAndADeviceThatAreGone(boolean deviceToo) throws IOException {
        Volume volume = client.create("a", 16 * MIB);
        Path staging = staging(volume);
        client.stage(volume, staging);
        host.mounts().unmount(staging);
        Files.delete(staging);
        if (deviceToo) {
            host.devices().detachByHand();
        }

        client.unstage(volume, staging);
        assertNothingIsLeft(volume);
    }

    @Test
    void aVolumeThatNoLongerExistsCanBeUnstaged() {
        Volume volume = client.create("a", MIB);
        client.delete(volume);

        assertThatThrownBy(() -> use(client, volume)).hasMessageStartingWith("NOT_FOUND");
        release(client, volume);
        assertThat(host.devices().attachments()).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aDeviceThatIsAttachedAfterTheDeadlineIsAdoptedOrUndone(boolean adopt) {
        Volume volume = client.create("a", 16 * MIB);
        var gate = new CompletableFuture<Void>();
        host.before(Step.ATTACH, gate::join);
        try {
            // On a busy machine the deadline can pass before the call has even arrived.
            await().atMost(Duration.ofMinutes(1)).untilAsserted(() -> {
                assertThatThrownBy(() ->
                                client.withDeadline(Duration.ofMillis(300)).stage(volume, staging(volume)))
                        .hasMessageMatching("(?s)(DEADLINE_EXCEEDED|ABORTED).*");
                assertThat(host.count(Step.ATTACH)).isOne();
            });
            assertThatThrownBy(() -> client.unstage(volume, staging(volume))).hasMessageStartingWith("ABORTED");
        } finally {
            gate.complete(null);
        }

        var retrying = await().atMost(Duration.ofMinutes(1)).ignoreExceptions();
        if (adopt) {
            retrying.untilAsserted(() -> client.stage(volume, staging(volume)));
            assertThat(host.count(Step.ATTACH)).isOne();
        }
        retrying.untilAsserted(() -> client.unstage(volume, staging(volume)));
        assertNothingIsLeft(volume);
        client.delete(volume);
    }

    @Test
    void mountFlagsAndMkfsOptionsReachTheHost() {
        var capability = filesystem("xfs", Mode.SINGLE_NODE_WRITER).toBuilder();
        capability.getMountBuilder().addMountFlags("noexec");
        client = client.with(capability.build()).withClass(Map.of("mkfsOptions", "-L  ledger"), Map.of());
        Volume volume = inUse("kept");

        assertThat(host.mounts().optionsAt(staging(volume))).containsExactly("defaults", "nouuid", "noexec");
        assertThat(host.filesystems().mkfsOptions(staging(volume))).isEqualTo("-L ledger");
    }

    @Test
    void aFilesystemGrowsInUseAndARestoreFillsItsLargerVolume() {
        Volume volume = inUse("kept");
        Volume larger = client.restore("b", 48 * MIB, client.snapshot("s", volume));
        client.expand(volume, 32 * MIB);
        assertThat(totalBytes(volume)).isEqualTo(16 * MIB);

        assertThat(expandOnNode(volume)).isEqualTo(32 * MIB);
        assertThat(totalBytes(volume)).isEqualTo(32 * MIB);
        assertThat(host.read(use(client, larger))).isEqualTo("kept");
        assertThat(totalBytes(larger)).isEqualTo(48 * MIB);
    }

    @Test
    void aFilesystemThatMayNotGrowMountedGrowsAtTheNextStage() {
        host.filesystems().forbidGrowingMounted();
        Volume volume = inUse("kept");
        client.expand(volume, 32 * MIB);

        assertThatThrownBy(() -> expandOnNode(volume))
                .hasMessageContainingAll("FAILED_PRECONDITION", "restart its pods");
        release(client, volume);

        assertThat(host.read(use(client, volume))).isEqualTo("kept");
        assertThat(totalBytes(volume)).isEqualTo(32 * MIB);
    }

    @Test
    void ioWaitsOnlyBrieflyForARestartWhileAProgramUsesTheVolume() {
        Volume volume = inUse("kept");
        var duringTrim = new CopyOnWriteArrayList<Duration>();
        host.before(Step.TRIM, () -> duringTrim.addAll(host.devices().reconnectTimeouts()));

        ReclaimSpaceNodeGrpc.newBlockingStub(client.channel())
                .nodeReclaimSpace(NodeReclaimSpaceRequest.newBuilder()
                        .setVolumeId(volume.getVolumeId())
                        .build());

        assertThat(duringTrim).containsExactly(Devices.SHORT_RECONNECT_TIMEOUT);
        assertThat(host.devices().reconnectTimeouts()).containsExactly(Devices.RECONNECT_TIMEOUT);
    }
}
