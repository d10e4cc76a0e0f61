package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.node.host.Filesystem;
import io.spirula.csi.node.host.Programs;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Newer tools must not make a filesystem that an older node cannot mount. */
@Tag("mounts")
class FilesystemFeaturesTest {
    private static final int EXT4_COMPAT = 1024 + 0x5c;
    private static final int XFS_RO_COMPAT = 212;

    @TempDir
    Path directory;

    private ByteBuffer format(Filesystem type, List<String> options, String... environment) throws IOException {
        Path file = directory.resolve("image");
        Host.PROGRAMS.check("truncate", "--size=300M", file.toString());
        var command = new ArrayList<>(List.of("env", "PATH=/usr/sbin:/sbin"));
        command.addAll(List.of(environment));
        command.addAll(type.mkfs(options));
        command.add(file.toString());
        Host.PROGRAMS.run(Programs.BRIEF, command).orThrow();
        try (var in = Files.newInputStream(file)) {
            return ByteBuffer.wrap(in.readNBytes(2048));
        }
    }

    /** The words compat, incompat and ro_compat. */
    private List<Integer> ext4(List<String> options, String... environment) throws IOException {
        var block = format(new Filesystem.Ext4(), options, environment).order(ByteOrder.LITTLE_ENDIAN);
        return List.of(block.getInt(EXT4_COMPAT), block.getInt(EXT4_COMPAT + 4), block.getInt(EXT4_COMPAT + 8));
    }

    /** The words ro_compat and incompat. */
    private List<Integer> xfs(String... options) throws IOException {
        var block = format(new Filesystem.Xfs(), List.of(options));
        return List.of(block.getInt(XFS_RO_COMPAT), block.getInt(XFS_RO_COMPAT + 4));
    }

    @Test
    void ext4HasTheSameFeaturesWhateverTheToolsPrefer() throws IOException {
        Path newer = Files.writeString(directory.resolve("mke2fs.conf"), """
                [fs_types]
                ext4 = {
                features = has_journal,extent,metadata_csum,metadata_csum_seed,orphan_file
                }
                small = {
                }
                """);
        var pinned = List.of(0x3c, 0x2c2, 0x46b);
        assertThat(ext4(List.of())).isEqualTo(pinned);
        assertThat(ext4(List.of("-L", "ledger"), "MKE2FS_CONFIG=" + newer)).isEqualTo(pinned);
        assertThat(ext4(List.of("-O", "orphan_file,^huge_file"))).containsExactly(0x103c, 0x2c2, 0x463);
    }

    @Test
    void xfsHasThePinnedFeaturesButForThoseThatTheClassNames() throws IOException {
        assertThat(xfs()).containsExactly(0xd, 0xb);
        assertThat(xfs("-L", "ledger")).containsExactly(0xd, 0xb);
        assertThat(xfs("-m", "bigtime=0,inobtcount=0")).containsExactly(0x5, 0x3);
        assertThat(xfs("-i", "nrext64=1")).containsExactly(0xd, 0x2b);
    }
}
