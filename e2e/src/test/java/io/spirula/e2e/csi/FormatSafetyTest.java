package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.Programs;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.io.IOException;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** Format safety with the real blkid and mkfs. The node's own tests have the cases that need neither. */
@Tag("mounts")
class FormatSafetyTest extends DriverRig {
    private Volume filledVolume() throws IOException {
        Volume volume = client.create("a", 64 * MIB);
        Host.writeDurably(use(client, volume).resolve("file"), "precious");
        release(client, volume);
        commands.clear();
        return volume;
    }

    private void assertRefused(Volume volume, String reason) {
        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining(reason);
        assertThat(commands).noneMatch(command -> command.getFirst().startsWith("mkfs"));
        Host.assertNothingAttachedUnder(directory);
        programs = Host.PROGRAMS;
    }

    private Volume volumeWithAFormatCutShort() {
        Volume volume = client.create("a", 64 * MIB);
        intercept("mkfs.ext4", (_, command) -> {
            Host.PROGRAMS.check("dd", "if=/dev/urandom", "of=" + command.getLast(), "bs=1M", "count=2", "conv=fsync");
            return new Programs.Result("mkfs.ext4", 137, "killed");
        });
        assertThatThrownBy(() -> use(client, volume)).hasMessageContaining("killed");
        programs = Host.PROGRAMS;
        commands.clear();
        return volume;
    }

    @Test
    void notWhileReadsFail() throws IOException {
        Volume volume = filledVolume();
        intercept("blkid", (limit, command) -> {
            faulty.failReads(Errno.IO);
            try {
                return Host.PROGRAMS.run(limit, command);
            } finally {
                faulty.heal();
            }
        });
        assertRefused(volume, "failed on purpose");
        faulty.failReads(Errno.IO);
        assertRefused(volume, "failed on purpose");
        faulty.heal();
        assertThat(use(client, volume).resolve("file")).hasContent("precious");
    }

    @Test
    void notWhenTheDeviceNodeIsLate() throws IOException {
        Volume volume = filledVolume();
        intercept(
                "blkid",
                (limit, command) -> Host.PROGRAMS.run(
                        limit,
                        command.stream()
                                .map(word -> word.replace("/dev/", directory + "/"))
                                .toList()));
        assertRefused(volume, "will not be formatted");
        assertThat(use(client, volume).resolve("file")).hasContent("precious");
    }

    @Test
    void notWhenTheSuperblockIsWiped() throws IOException {
        Volume volume = filledVolume();
        try (var image = open(volume, Access.EXCLUSIVE)) {
            Futures.await(image.writeZeroes(0, 4 * MIB));
        }
        assertRefused(volume, "holds data, but no filesystem");
    }

    @Test
    void notOverAnotherKindOfFilesystem() throws IOException {
        Volume volume = filledVolume();
        client = client.with(CsiClient.filesystem("xfs", Mode.SINGLE_NODE_WRITER));
        assertRefused(volume, "holds 'ext4', not xfs");
    }

    @Test
    void ourOwnUnfinishedFormatIsMadeAgainButNotInAClone() throws IOException {
        Volume volume = volumeWithAFormatCutShort();
        assertRefused(client.cloneOf("b", 0, volume), "will not be formatted");
        assertThat(use(client, volume).resolve("lost+found")).isDirectory();
    }
}
