package io.spirula.rbd.local;

import static io.spirula.rbd.store.ObjectStore.HEAD;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A small filesystem of its own, so that RocksDB runs out of space too. */
@Tag("mounts")
class RealFullDiskTest implements Fixture {
    @TempDir
    Path mount;

    private LocalStore store;
    private ObjectStore session;

    @BeforeEach
    void mount() throws IOException, InterruptedException {
        run("mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", mount.toString());
        open();
    }

    @AfterEach
    void unmount() throws IOException, InterruptedException {
        try {
            store.close();
        } finally {
            run("umount", "--lazy", mount.toString());
        }
    }

    @Override
    public ObjectStore store() {
        return session;
    }

    @Override
    public Pool pool() {
        return new Pool(1, "rbd");
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void deletingRecoversAStoreWhoseDiskHasNoByteLeft(boolean restart) throws IOException {
        List<ObjectId> objects = Samples.fill(this);
        if (restart) {
            store.close();
        }
        try (OutputStream foreign = Files.newOutputStream(mount.resolve("foreign"))) {
            assertThatThrownBy(() -> {
                        while (true) {
                            foreign.write(new byte[4096]);
                        }
                    })
                    .isInstanceOf(IOException.class);
        }
        if (restart) {
            open();
        }
        assertFails(Errno.NO_SPACE, () -> objectWith("refused"));
        IntStream.range(0, objects.size() / 2).forEach(i -> write(objects.get(2 * i), new Change.Remove()));
        assertThat(Samples.fill(this)).hasSizeGreaterThan(objects.size() / 4);
        Samples.assertHolds(this, objects.get(1), HEAD, Samples.bytes(1, 64 << 10));
    }

    private void open() {
        store = LocalStore.open(mount.resolve("store"), true);
        session = store.newSession();
    }

    private static void run(String... command) throws IOException, InterruptedException {
        Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        assertThat(process.waitFor()).as(output).isZero();
    }
}
