package io.spirula.csi.node.stage;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.CreateSnapshotRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Freeze;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Quiesce;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class FreezerTest extends NodeRig {
    private Snapshot frozen(Volume volume) {
        var request = CreateSnapshotRequest.newBuilder()
                .setName("frozen")
                .setSourceVolumeId(volume.getVolumeId())
                .putParameters("freezeFilesystem", "true");
        return client.controller().createSnapshot(request.build()).getSnapshot();
    }

    @Test
    void onlyASnapshotThatAsksFreezes() {
        Volume volume = inUse("kept");
        client.snapshot("plain", volume);
        assertThat(host.count(Step.FREEZE)).isZero();

        frozen(volume);
        assertThat(host.count(Step.FREEZE)).isOne();
        assertThat(host.filesystems().isFrozen(target(volume))).isFalse();
    }

    @Test
    void aFrozenVolumeIsLocked() {
        Volume volume = inUse("kept");
        try (var image = open(volume, Access.SHARED)) {
            Quiesce.during(List.of(image), Freeze.YES, () -> {
                assertThat(host.filesystems().isFrozen(target(volume))).isTrue();
                assertThatThrownBy(() -> client.unpublish(volume, target(volume)))
                        .hasMessageStartingWith("ABORTED");
            });
        }
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aFreezeThatFailsLeavesNoSnapshotAndAnothersFreezeIsKept() {
        Volume volume = inUse("kept");
        host.failOnce(Step.FREEZE);
        assertThatThrownBy(() -> frozen(volume)).hasMessageContaining("could not quiesce");
        assertThat(Image.describe(store, imageOf(volume)).snapshots()).isEmpty();

        host.filesystems().freeze(target(volume));
        frozen(volume);
        assertThat(host.filesystems().isFrozen(target(volume))).isTrue();
        assertThat(host.count(Step.THAW)).isZero();
    }

    @Test
    void theNextNodeServiceThawsWhatWasLeftFrozen() throws Exception {
        Volume volume = inUse("kept");
        host.failOnce(Step.THAW);
        frozen(volume);
        node.stop();
        assertThat(host.filesystems().isFrozen(target(volume))).isTrue();

        node.start();
        await().atMost(Duration.ofMinutes(1)).until(() -> !host.filesystems().isFrozen(target(volume)));
    }
}
