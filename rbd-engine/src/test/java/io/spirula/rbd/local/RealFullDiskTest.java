package io.spirula.rbd.local;

import static io.spirula.rbd.store.ObjectStore.HEAD;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.local.internal.index.RocksDatabase;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A small filesystem of its own, so that RocksDB runs out of space too, and another program that wants all of it. */
@Tag("mounts")
class RealFullDiskTest implements Fixture {
    @TempDir
    Path directory;

    private final ScheduledExecutorService neighbour = Executors.newSingleThreadScheduledExecutor();
    private final Map<ObjectId, Integer> seeds = new LinkedHashMap<>();
    private Path mount;
    private RandomAccessFile foreign;
    private ObjectStore session;

    @AfterEach
    void unmount() throws IOException, InterruptedException {
        try (var _ = foreign;
                var _ = session) {
            neighbour.close();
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
    @ValueSource(strings = {"tmpfs", "ext4", "xfs"})
    void theStoreOpensReadsDeletesAndWritesWhateverAnotherProgramTakes(String filesystem) throws Exception {
        mount(filesystem);
        int held = fill();
        reopen();
        await().atMost(Duration.ofMinutes(1)).until(() -> Files.exists(mount.resolve("store/socket")));
        var _ = neighbour.scheduleWithFixedDelay(this::takeAllFreeSpace, 0, 2, TimeUnit.MILLISECONDS);
        for (int round = 0; round < 3; round++) {
            takeAllFreeSpace();
            assertFails(Errno.NO_SPACE, () -> objectWith("refused"));
            reopen();
            assertAllIsThere();
            // Every other one, so that no segment is free without cleaning. To clean the whole store would fill the
            // backlog, and what happens then depends on who wins the race for a freed spare.
            List<ObjectId> newest = List.copyOf(seeds.keySet()).reversed();
            IntStream.range(0, held / 6).forEach(i -> remove(newest.get(2 * i)));
            if (round % 2 == 1) {
                reopen();
            }
            assertThat(fill()).as("objects written in round %d", round).isGreaterThan(held / 12);
        }

        neighbour.close();
        foreign.setLength(0);
        reopen();
        assertAllIsThere();
    }

    @Test
    void readsGoOnWhileTheIndexFindsEverMoreButTooLittleSpace() throws Exception {
        mount("tmpfs");
        fill();
        for (int kibibytes = 0; kibibytes <= 400; kibibytes += 40) {
            session.close();
            takeAllFreeSpace();
            foreign.setLength(foreign.length() - (kibibytes << 10));
            open();
            remove(seeds.keySet().iterator().next());
            assertAllIsThere();
        }
    }

    @Test
    void anIndexWhoseFlushFailsStaysReadableAndTakesTheCommitLater() throws Exception {
        mount("tmpfs");
        Map<String, Optional<byte[]>> change = Map.of("b", Optional.of(new byte[] {2}));
        try (var database = new RocksDatabase(Files.createDirectory(mount.resolve("index")))) {
            database.commit(Map.of("a", Optional.of(new byte[] {1})));
            takeAllFreeSpace();
            for (int attempt = 0; attempt < 3; attempt++) {
                assertFails(Errno.NO_SPACE, () -> database.commit(change));
                assertThat(database.get("a")).containsExactly(1);
                assertThat(database.get("b")).isNull();
            }
            foreign.setLength(0);
            database.commit(change);
            assertThat(database.get("b")).containsExactly(2);
        }
    }

    private int fill() {
        List<ObjectId> objects = Samples.fill(this);
        for (int seed = 0; seed < objects.size(); seed++) {
            seeds.put(objects.get(seed), seed);
        }
        return objects.size();
    }

    private void remove(ObjectId object) {
        write(object, new Change.Remove());
        seeds.remove(object);
    }

    private void assertAllIsThere() {
        seeds.forEach((object, seed) -> Samples.assertHolds(this, object, HEAD, Samples.bytes(seed, 64 << 10)));
    }

    private synchronized void takeAllFreeSpace() {
        for (int bytes : new int[] {1 << 20, 4096}) {
            try {
                while (true) {
                    foreign.seek(foreign.length());
                    foreign.write(new byte[bytes]);
                }
            } catch (IOException full) {
                assertThat(full).hasMessageContaining("No space");
            }
        }
    }

    private void mount(String filesystem) throws IOException, InterruptedException {
        mount = Files.createDirectory(directory.resolve("mount"));
        if (filesystem.equals("tmpfs")) {
            run("mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", mount.toString());
        } else {
            String image = directory.resolve("image").toString();
            run("truncate", "--size", filesystem.equals("xfs") ? "300M" : "80M", image);
            run("mkfs." + filesystem, "-q", filesystem.equals("xfs") ? "-f" : "-m0", image);
            run("mount", "-o", "loop", image, mount.toString());
        }
        if (filesystem.equals("xfs")) { // which cannot be smaller
            run("fallocate", "--length", "110M", mount.resolve("ballast").toString());
        }
        foreign = new RandomAccessFile(mount.resolve("foreign").toFile(), "rw");
        open();
    }

    private void reopen() {
        session.close();
        takeAllFreeSpace();
        open();
    }

    private void open() {
        session = Stores.open(mount.resolve("store").toString());
    }

    private static void run(String... command) throws IOException, InterruptedException {
        Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        assertThat(process.waitFor()).as(output).isZero();
    }
}
