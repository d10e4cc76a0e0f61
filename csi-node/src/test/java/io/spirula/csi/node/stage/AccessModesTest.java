package io.spirula.csi.node.stage;

import static io.spirula.csi.client.CsiClient.block;
import static io.spirula.csi.client.CsiClient.filesystem;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.FakeNode;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Feature;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;

class AccessModesTest extends NodeRig {
    @Test
    void readWriteOncePodServesOnePodAtATime() {
        client = client.with(block(Mode.SINGLE_NODE_SINGLE_WRITER));
        Volume volume = inUse("kept");
        Path second = directory.resolve("second");

        assertThatThrownBy(() -> client.publish(volume, staging(volume), second, false))
                .hasMessageContainingAll("FAILED_PRECONDITION", "is for one pod");
        client.unpublish(volume, target(volume));
        client.publish(volume, staging(volume), second, false);
        assertThat(host.read(second)).isEqualTo("kept");
    }

    @Test
    void aSecondWriterIsRefused() {
        client = client.with(block(Mode.SINGLE_NODE_WRITER));
        Volume volume = inUse("mine");
        FakeNode two = startNode("two");

        assertThatThrownBy(() -> two.client().with(client.capability()).stage(volume, staging(volume)))
                .hasMessageStartingWith("FAILED_PRECONDITION");

        host.write(target(volume), "still mine");
        assertThat(host.devices().all()).hasSize(1);
        assertThat(two.host().devices().attachments()).isEmpty();
    }

    @Test
    void aReaderReplaysTheJournalWithoutWritingToTheImage() {
        Volume copy = client.restore("b", 32 * MIB, client.snapshot("s", inUse("shared")));
        Path mount = use(client.with(filesystem("ext4", Mode.MULTI_NODE_READER_ONLY)), copy);

        assertThat(host.read(mount)).isEqualTo("shared");
        assertThatThrownBy(() -> host.write(mount, "lost")).hasMessageContaining("Read-only");
        assertThatThrownBy(() -> client.publish(copy, staging(copy), directory.resolve("writer"), false))
                .hasMessageStartingWith("FAILED_PRECONDITION");
        assertThat(List.of(Step.CHECK, Step.GROW_FILESYSTEM)).map(host::count).containsOnly(0);
        release(client, copy);

        var names = new ArrayList<String>();
        store.listObjects(store.pool("rbd").defaultNamespace(), names::add);
        assertThat(names)
                .noneMatch(name -> name.startsWith("rbd_data." + imageOf(copy).id()));
    }

    @Test
    void readWriteManyRefusesAFilesystem() {
        assertThatThrownBy(() -> client.with(filesystem("ext4", Mode.MULTI_NODE_MULTI_WRITER))
                        .create("a", MIB))
                .hasMessageContainingAll("INVALID_ARGUMENT", "volumeMode Block");
    }

    @Test
    void aStaticVolumeWithNoLockIsRefusedWhileSomebodyElseHasItOpen() {
        var images = new Images(store, store.pool("rbd").defaultNamespace());
        images.create("by-hand", 16 * MIB, ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING)));
        Volume volume = Volume.newBuilder()
                .setVolumeId("by-hand")
                .putVolumeContext("staticVolume", "true")
                .build();

        try (var _ = Image.open(store, images.find("by-hand").orElseThrow(), Access.SHARED)) {
            assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("open in another client");
        }
        host.write(use(client, volume), "mine");
    }

    @Test
    void aFencedNodeWritesNothingMoreAndStagesAfreshWhenTheVolumeComesBack() {
        Volume volume = client.create("a", 16 * MIB);
        client.attach(volume, "one");
        host.write(use(client, volume), "old");
        FakeNode two = startNode("two");

        two.client().detach(volume, "one");
        assertThatThrownBy(() -> host.write(target(volume), "too late")).hasMessageContaining("fenced");
        assertThat(problems(volume)).containsExactly("Fenced");
        client.unpublish(volume, target(volume));

        two.client().attach(volume, "two");
        two.host().write(use(two.client(), volume), "new");
        release(two.client(), volume);
        two.client().detach(volume, "two");

        client.attach(volume, "one");
        assertThat(host.read(use(client, volume))).isEqualTo("new");
        assertThat(host.count(Step.MOUNT)).isEqualTo(2);
    }
}
