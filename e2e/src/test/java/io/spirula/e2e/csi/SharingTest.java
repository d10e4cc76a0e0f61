package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.request.Mounter;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Feature;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** The access modes. */
@Tag("mounts")
class SharingTest extends DriverRig {
    @Test
    void readWriteOncePodServesOnePodAtATime() throws IOException {
        client = client.with(CsiClient.block(Mode.SINGLE_NODE_SINGLE_WRITER));
        Volume volume = client.create("a", MIB);
        Path first = use(client, volume);
        Path second = directory.resolve("second");

        assertThatThrownBy(() -> client.publish(volume, staging(volume), second, false))
                .hasMessageContainingAll("FAILED_PRECONDITION", "is for one pod");
        client.unpublish(volume, first);
        client.publish(volume, staging(volume), second, false);
    }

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

    @Test
    void readWriteManyRefusesAFilesystem() {
        assertThatThrownBy(() -> client.with(CsiClient.filesystem("ext4", Mode.MULTI_NODE_MULTI_WRITER))
                        .create("a", MIB))
                .hasMessageContainingAll("INVALID_ARGUMENT", "volumeMode Block");
    }

    @Test
    void aStaticVolumeWithNoLockIsRefusedWhileSomebodyElseHasItOpen() throws IOException {
        var images = new Images(store, store.pool("rbd").defaultNamespace());
        images.create("by-hand", 16 * MIB, ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING)));
        Volume volume = Volume.newBuilder()
                .setVolumeId("by-hand")
                .putVolumeContext("staticVolume", "true")
                .build();

        try (var _ = Image.open(store, images.find("by-hand").orElseThrow(), Access.SHARED)) {
            assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("open in another client");
        }
        Host.writeDurably(use(client, volume).resolve("file"), "mine");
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
