package io.spirula.csi.node.stage;

import static io.spirula.csi.client.CsiClient.block;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PublisherTest extends NodeRig {
    private void useRawBlock(boolean raw) {
        client = raw ? client.with(block(Mode.SINGLE_NODE_WRITER)) : client;
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void publishingAndUnpublishingTwiceDoTheWorkOnce(boolean raw) {
        useRawBlock(raw);
        Volume volume = inUse("kept");
        use(client, volume);

        assertThat(host.count(Step.BIND)).isOne();
        assertThat(Files.isRegularFile(target(volume))).isEqualTo(raw);
        assertThat(totalBytes(volume)).isEqualTo(16 * MIB);

        client.unpublish(volume, target(volume));
        client.unpublish(volume, target(volume));
        assertThat(target(volume)).doesNotExist();
        assertThatThrownBy(() -> totalBytes(volume)).hasMessageStartingWith("NOT_FOUND");
        client.unstage(volume, staging(volume));
        assertNothingIsLeft(volume);
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aReadOnlyPublicationSeesWritesButMakesNone(boolean raw) {
        useRawBlock(raw);
        Volume volume = inUse("first");
        Path reader = directory.resolve("reader");
        client.publish(volume, staging(volume), reader, true);

        assertThatThrownBy(() -> host.write(reader, "lost")).hasMessageContaining("Read-only");
        assertThatThrownBy(() -> client.publish(volume, staging(volume), reader, false))
                .hasMessageContainingAll("ALREADY_EXISTS", "published in another way");
        host.write(target(volume), "second");
        assertThat(host.read(reader)).isEqualTo("second");

        client.unpublish(volume, reader);
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aVolumeMustFirstBeStagedInTheSameWay() throws IOException {
        Volume volume = client.create("a", 16 * MIB);
        Path staging = staging(volume);
        Path elsewhere = Files.createDirectory(directory.resolve("elsewhere"));
        assertThatThrownBy(() -> client.publish(volume, staging, target(volume), false))
                .hasMessageContainingAll("FAILED_PRECONDITION", "is not staged");
        client.stage(volume, staging);

        assertThatThrownBy(() -> client.publish(volume, elsewhere, target(volume), false))
                .hasMessageContainingAll("FAILED_PRECONDITION", "is staged as");
        assertThatThrownBy(() ->
                        client.with(block(Mode.SINGLE_NODE_WRITER)).publish(volume, staging, target(volume), false))
                .hasMessageContainingAll("FAILED_PRECONDITION", "is staged as");
        assertThatThrownBy(() -> client.publish(volume, staging, staging, false))
                .hasMessageContainingAll("INVALID_ARGUMENT", "must differ");
        assertThat(target(volume)).doesNotExist();
    }

    @Test
    void aPublishedVolumeStaysStagedAndOtherVolumesLeaveItsPathAlone() {
        Volume volume = inUse("kept");
        Volume other = client.create("b", 16 * MIB);
        client.stage(other, staging(other));

        assertThatThrownBy(() -> client.unstage(volume, staging(volume)))
                .hasMessageContaining("still published at [" + target(volume));
        assertThatThrownBy(() -> client.publish(other, staging(other), target(volume), false))
                .hasMessageContainingAll("ALREADY_EXISTS", "something else mounted");
        client.unpublish(other, target(volume));

        assertThat(host.read(target(volume))).isEqualTo("kept");
    }

    @Test
    void unpublishingRemovesNoFileThatHoldsData() throws IOException {
        Volume volume = client.create("a", MIB);
        client.unpublish(volume, Files.writeString(target(volume), "somebody's data"));

        assertThat(target(volume)).hasContent("somebody's data");
    }

    @Test
    void aBindOrAnUnmountThatFailsCanBeRepeated() {
        Volume volume = client.create("a", 16 * MIB);
        host.failOnce(Step.BIND);
        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("on purpose");
        host.write(use(client, volume), "kept");

        host.failOnce(Step.UNMOUNT);
        assertThatThrownBy(() -> release(client, volume)).hasMessageContaining("on purpose");
        assertThat(host.read(target(volume))).isEqualTo("kept");
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aDeviceThatWasDetachedByHandCanStillBeReleased() {
        useRawBlock(true);
        Volume volume = inUse("kept");
        host.devices().detachByHand();

        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aStoppedFilesystemIsStagedAfreshOnceItsPodsAreGone() {
        Volume volume = inUse("kept");
        Path next = directory.resolve("next-pod");
        host.mounts().stopFilesystem(staging(volume));
        assertThat(problems(volume)).containsExactly("FilesystemReadOnly");

        assertThatThrownBy(() -> client.publish(volume, staging(volume), next, false))
                .hasMessageContaining("delete the pods");
        client.unpublish(volume, target(volume));
        client.publish(volume, staging(volume), next, false);

        assertThat(host.read(next)).isEqualTo("kept");
        assertThat(problems(volume)).isEmpty();
    }
}
