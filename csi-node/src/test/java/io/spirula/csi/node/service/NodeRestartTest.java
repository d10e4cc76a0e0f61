package io.spirula.csi.node.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.csi.fence.Holder;
import io.spirula.csi.node.host.Attachment;
import io.spirula.csi.node.stage.StateDirectory;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A node service that ends with a volume staged, and the one that follows it. */
class NodeRestartTest extends NodeRig {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void theNextServiceServesTheSameDeviceFromTheStateDirectory(boolean killed) throws Exception {
        Volume volume = inUse("before");
        String firstSession = holders(volume).all().getFirst().address();
        if (killed) {
            node.kill();
        } else {
            node.stop();
        }
        assertThat(holders(volume).all()).map(Holder::address).containsExactly(killed ? firstSession : "");

        client = node.start();
        assertThat(host.read(target(volume))).isEqualTo("before");
        host.write(use(client, volume), "after");

        assertThat(List.of(Step.ATTACH, Step.MOUNT, Step.BIND)).map(host::count).containsOnly(1);
        assertThat(holders(volume).all()).map(Holder::address).hasSize(1).doesNotContain(firstSession, "");
        assertThat(problems(volume)).isEmpty();
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void ifTheKeeperDiesTooTheRemainsAreRefusedAndThenReplaced() throws Exception {
        Volume volume = inUse("flushed");
        Path next = directory.resolve("next-pod");
        host.devices().stopKeeper();
        node.kill();

        client = node.start();
        assertThat(problems(volume)).containsExactly("DeviceLost");
        assertThatThrownBy(() -> client.publish(volume, staging(volume), next, false))
                .hasMessageContaining("delete the pods");
        client.unpublish(volume, target(volume));
        client.publish(volume, staging(volume), next, false);

        assertThat(host.read(next)).isEqualTo("flushed");
        client.unpublish(volume, next);
        client.unstage(volume, staging(volume));
        assertNothingIsLeft(volume);
    }

    @Test
    void afterARebootTheVolumeIsStagedAfresh() throws Exception {
        Volume volume = inUse("flushed");
        node.kill();
        host.reboot();

        client = node.start();
        assertThatThrownBy(() -> problems(volume)).hasMessageStartingWith("NOT_FOUND");
        assertThat(host.read(use(client, volume))).isEqualTo("flushed");
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aVolumeThatWasFencedMeanwhileIsNotResumed() throws Exception {
        Volume volume = inUse("old");
        node.stop();
        holders(volume).evictAll();

        client = node.start();
        assertThatThrownBy(() -> host.write(target(volume), "too late")).hasMessageContaining("fenced");
        assertThat(problems(volume)).containsExactly("Fenced");
        release(client, volume);
        assertNothingIsLeft(volume);
    }

    @Test
    void aRecordThatCannotBeReadSparesTheOtherVolumes() throws Exception {
        Volume broken = inUse("kept");
        Attachment attachment = host.devices().attachments().iterator().next();
        Volume sound = client.create("b", 16 * MIB);
        host.write(use(client, sound), "sound");
        node.stop();
        Files.writeString(attachment.file("staged.json"), "{");

        client = node.start();
        assertThat(host.read(target(sound))).isEqualTo("sound");
        assertThat(problems(broken)).containsExactly("DeviceLost");
        release(client, broken);
        assertThat(host.read(use(client, broken))).isEqualTo("kept");
    }

    /** The next release reads what this one wrote. */
    @Test
    void theRecordKeepsTheNamesOfItsFields() throws IOException {
        inUse("kept");
        Path file = host.devices().attachments().iterator().next().file("staged.json");
        JsonObject record = JsonParser.parseString(Files.readString(file)).getAsJsonObject();

        assertThat(record.keySet()).contains("spec", "holder", "clusterId", "storeId", "image", "credentials");
        assertThat(record.getAsJsonObject("spec").keySet())
                .contains("volumeId", "path", "capability", "readOnly", "context");
        assertThat(record.getAsJsonObject("holder").keySet())
                .contains("node", "service", "staging", "mounter", "use", "address");
    }

    /** A sync that waits for a paused volume would keep the pod from ending, and the next one from starting. */
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStoppingPodSyncsOnlyWhatNobodyCanTakeOver(boolean withKeeper) throws Exception {
        if (!withKeeper) {
            host.devices().stopKeeper();
        }
        Volume volume = inUse("kept");
        node.stop();

        assertThat(host.count(Step.SYNC) > 0).isEqualTo(!withKeeper);
        assertThat(holders(volume).all()).hasSize(withKeeper ? 1 : 0);
    }

    @Test
    void twoServicesCannotShareAStateDirectory() {
        assertThatThrownBy(() -> StateDirectory.open(node.stateDirectory()))
                .hasMessageContaining("another node service is using");
    }
}
