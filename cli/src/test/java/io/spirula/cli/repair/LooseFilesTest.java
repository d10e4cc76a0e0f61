package io.spirula.cli.repair;

import static io.spirula.cli.repair.Workbench.KIB;
import static io.spirula.cli.repair.Workbench.MIB;
import static io.spirula.cli.repair.Workbench.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class LooseFilesTest {
    private Path files;
    private Path store;
    private Shell shell;

    @BeforeEach
    void choosePlaces(@TempDir Path directory) throws IOException {
        files = Files.createDirectory(directory.resolve("files"));
        store = directory.resolve("store");
        shell = new Shell(store.toString());
    }

    @Test
    void anImageIsAssembledFromTheFilesOfSeveralOsds() throws IOException {
        byte[] content = noise(1, 16 * MIB);
        Arrays.fill(content, 4 * MIB + 100, 12 * MIB, (byte) 0);
        put("osd0/2.1_head/DIR_A/rbd\\udata.10ab.0000000000000000__head_0A1B2C3D__2", Arrays.copyOf(content, 4 * MIB));
        put("osd0/2.1_head/rbd\\udata.10ab.0000000000000000__1f_0A1B2C3D__2", noise(2, KIB));
        put("osd1/rbd_data.10ab.0000000000000001", Arrays.copyOfRange(content, 4 * MIB, 4 * MIB + 100));
        Files.setLastModifiedTime(put("osd2/rbd_data.10ab.0000000000000001", noise(3, KIB)), FileTime.fromMillis(0));
        put("osd2/rbd_data.10ab.0000000000000003", Arrays.copyOfRange(content, 12 * MIB, 16 * MIB));
        put("osd2/rbd_data.77ff.0000000000000000", noise(4, KIB));
        put("osd2/superblock", noise(5, KIB));

        String words = "recover --from-files " + files + " rescued";
        assertThat(shell.failure(words)).contains("--image-id: 10ab, 77ff");
        assertThat(shell.run(words + " --image-id 10ab"))
                .contains("from 3 objects", "objects of 4194304 bytes", "zeros for the 1 objects", "copies differ");
        assertThat(store).doesNotExist();

        shell.run(words + " --image-id 10ab --apply");
        try (ObjectStore session = Stores.open(store.toString())) {
            new Workbench(session, session.pool("rbd")).assertHolds("rescued", content);
        }
        assertThat(shell.failure(words + " --image-id 10ab --apply")).contains("already exists");
    }

    @Test
    @Tag("mounts") // which installs the programs
    void aFilesystemTellsTheSizeThatTheObjectsDoNot() throws Exception {
        for (String maker : List.of("mkfs.ext4", "mkfs.xfs")) {
            Path disk = files.resolve(maker);
            try (var file = new RandomAccessFile(disk.toFile(), "rw")) {
                file.setLength(320 * MIB);
                assertThat(new ProcessBuilder(maker, "-q", disk.toString())
                                .inheritIO()
                                .start()
                                .waitFor())
                        .isZero();
                var start = new byte[64 * KIB];
                file.readFully(start);
                put("rbd_data.10ab.0000000000000000", start);
            }
            Files.delete(disk);
            assertThat(shell.run("recover --from-files " + files + " rescued"))
                    .contains("a size of " + 320 * MIB + " bytes, that of its filesystem");
        }
    }

    @Test
    void whatCannotBeAnImageIsRefused() throws IOException {
        String words = "recover --apply --from-files " + files + " rescued";
        assertThat(shell.failure(words)).contains("no files named rbd_data.ID.NUMBER");
        Path far = put("rbd_data.10ab.7fffffffffffffff", noise(1, KIB));
        assertThat(shell.failure(words)).contains("past the end of any image");
        Files.delete(far);
        put("rbd\\udata.3.10ab.0000000000000000__head_0A1B2C3D__2_ffffffffffffffff_1", noise(1, KIB));
        assertThat(shell.failure(words)).contains("erasure-coded");
        assertThat(store).doesNotExist();
    }

    private Path put(String name, byte[] bytes) throws IOException {
        Files.createDirectories(files.resolve(name).getParent());
        return Files.write(files.resolve(name), bytes);
    }
}
