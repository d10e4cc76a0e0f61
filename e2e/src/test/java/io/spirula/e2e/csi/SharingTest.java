package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The access modes. */
@Tag("mounts")
class SharingTest extends DriverRig {
    @Test
    void readOnlyManyMountsOnTwoNodesAndKeepsAWriterOut() throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        Host.writeDurably(use(client, volume).resolve("file"), "shared");
        release(client, volume);

        var readers = CsiClient.filesystem("ext4", Mode.MULTI_NODE_READER_ONLY);
        for (Path mount : List.of(
                on(client.with(readers), "one", volume), on(startNode("two").with(readers), "two", volume))) {
            assertThat(mount.resolve("file")).hasContent("shared");
            assertThatThrownBy(() -> Host.writeDurably(mount.resolve("file"), "lost"))
                    .hasMessageContaining("Read-only");
        }
        assertThatThrownBy(() -> client.attach(volume, "three")).hasMessageStartingWith("FAILED_PRECONDITION");
    }

    @ParameterizedTest
    @EnumSource
    void readWriteManyShowsEachNodeTheOthersWritesUntilOneIsFenced(TestStore.Type type) throws IOException {
        try (var storageClass = TestClass.create(type, directory, Mounter.FUSE)) {
            CsiClient one = storageClass.on(client).with(CsiClient.block(Mode.MULTI_NODE_MULTI_WRITER));
            CsiClient two = storageClass.on(startNode("two")).with(one.capability());
            Volume volume = one.create("a", MIB);
            List<Path> devices = List.of(on(one, "one", volume), on(two, "two", volume));
            for (int turn = 0; turn < 6; turn++) {
                Host.writeDurably(devices.get(turn % 2), "turn " + turn);
                assertThat(Host.firstBlock(devices.get(1 - turn % 2))).startsWith("turn " + turn);
                one.snapshot("s" + turn, volume);
            }

            two.detach(volume, "one");
            assertThatThrownBy(() -> Host.writeDurably(devices.getFirst(), "lost"))
                    .isInstanceOf(IOException.class);
            assertThat(Host.firstBlock(devices.getLast())).startsWith("turn 5");
            Host.writeDurably(devices.getLast(), "alone");
            one.unpublish(volume, devices.getFirst());
            one.unstage(volume, directory.resolve("staging-one"));
            two.unpublish(volume, devices.getLast());
            two.unstage(volume, directory.resolve("staging-two"));
        }
    }

    private Path on(CsiClient node, String id, Volume volume) throws IOException {
        Path staging = Files.createDirectory(directory.resolve("staging-" + id));
        Path target = directory.resolve("target-" + id);
        node.attach(volume, id);
        node.stage(volume, staging);
        node.publish(volume, staging, target, false);
        return target;
    }
}
