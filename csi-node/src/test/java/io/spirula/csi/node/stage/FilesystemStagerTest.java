package io.spirula.csi.node.stage;

import static io.spirula.csi.client.CsiClient.block;
import static io.spirula.csi.client.CsiClient.filesystem;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.call.Fault;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.testing.FakeHost.Step;
import io.spirula.csi.node.testing.NodeRig;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import org.junit.jupiter.api.Test;

/** mkfs runs only if the store says that there is nothing to lose. */
class FilesystemStagerTest extends NodeRig {
    private Volume filledVolume() {
        Volume volume = inUse("precious");
        release(client, volume);
        return volume;
    }

    private Volume volumeWithAFormatCutShort() {
        Volume volume = client.create("a", 16 * MIB);
        host.before(Step.FORMAT, () -> {
            host.filesystems().writeHalfAFilesystem();
            throw Fault.HOST.because("killed");
        });
        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("killed");
        return volume;
    }

    private void assertRefused(Volume volume, String reason) {
        int formats = host.count(Step.FORMAT);
        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining(reason);
        assertThat(host.count(Step.FORMAT)).isEqualTo(formats);
        assertThat(host.mounts().all()).isEmpty();
        assertThat(host.devices().attachments()).isEmpty();
    }

    @Test
    void notWhileReadsFail() {
        Volume volume = filledVolume();
        host.before(Step.PROBE, () -> node.faulty().failReads(Errno.IO));
        assertRefused(volume, "failed on purpose");
        assertRefused(volume, "failed on purpose");

        node.faulty().heal();
        assertThat(host.read(use(client, volume))).isEqualTo("precious");
    }

    @Test
    void notWhenTheSuperblockIsWiped() {
        Volume volume = filledVolume();
        try (var image = open(volume, Access.EXCLUSIVE)) {
            Futures.await(image.writeZeroes(0, 4096));
        }
        assertRefused(volume, "holds data, but no filesystem");
    }

    @Test
    void notOverAnotherKindOfFilesystem() {
        Volume volume = filledVolume();
        client = client.with(filesystem("xfs", Mode.SINGLE_NODE_WRITER));
        assertRefused(volume, "holds 'ext4', not xfs");
    }

    @Test
    void notForAReader() {
        Volume volume = client.create("a", 16 * MIB);
        client = client.with(filesystem("ext4", Mode.MULTI_NODE_READER_ONLY));
        assertRefused(volume, "a read-only volume cannot be given one");
    }

    @Test
    void anUnfinishedFormatIsMadeAgainButNotInAClone() {
        Volume volume = volumeWithAFormatCutShort();
        assertRefused(client.cloneOf("b", 0, volume), "will not be formatted");

        assertThat(host.read(use(client, volume))).isEmpty();
        assertThat(host.count(Step.FORMAT)).isEqualTo(2);
    }

    @Test
    void useAsARawDeviceEndsAnUnfinishedFormat() {
        Volume volume = volumeWithAFormatCutShort();
        CsiClient raw = client.with(block(Mode.SINGLE_NODE_WRITER));
        use(raw, volume);
        release(raw, volume);

        assertRefused(volume, "will not be formatted");
    }

    @Test
    void aCloneOfABlankVolumeIsBlankToo() {
        Volume clone = client.cloneOf("b", 0, client.create("a", 16 * MIB));

        assertThat(host.read(use(client, clone))).isEmpty();
        assertThat(host.count(Step.FORMAT)).isOne();
    }
}
