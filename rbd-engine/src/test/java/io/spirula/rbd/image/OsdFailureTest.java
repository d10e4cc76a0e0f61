package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.assertSame;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.gson.JsonParser;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.slf4j.LoggerFactory;

/** A Ceph of its own with three OSDs, of which one is killed and comes back while every read is checked. */
@Tag("ceph")
class OsdFailureTest {
    private static final int WORKERS = 4;
    private static final int SHARE_BYTES = 2 * MIB;
    private static final Duration PATIENCE = Duration.ofMinutes(3);

    @TempDir
    private Path lab;

    private final List<Load> loads = new ArrayList<>();
    private final AtomicLong longestNanos = new AtomicLong();
    private volatile boolean stopped;

    @AfterEach
    void stopCeph() throws Exception {
        stopped = true;
        cephLab("down", lab.toString());
    }

    @Test
    void noIoFailsAndNoByteIsWrong() throws Exception {
        cephLab("up", lab.toString(), "any", "3");
        try (var store = RadosStore.connect(CephSettings.ofFile(config()))) {
            var place = store.pool("rbd").defaultNamespace();
            for (boolean journaled : List.of(false, true)) {
                String name = journaled ? "journaled" : "plain";
                var ref = new ImageRef(
                        place, new Images(store, place).create(name, WORKERS * SHARE_BYTES, Rig.small(journaled)));
                loads.add(new Load(name, Image.open(store, ref, Access.EXCLUSIVE)));
            }
            awaitProgress();
            // The one that holds the first image's lock and watch.
            String header =
                    ObjectNames.header(loads.getFirst().image.header().image()).name();
            String victim = JsonParser.parseString(ceph("osd", "map", "rbd", header, "--format", "json"))
                    .getAsJsonObject()
                    .get("acting_primary")
                    .getAsString();

            long pid = Long.parseLong(
                    Files.readString(lab.resolve("run/osd." + victim + ".pid")).strip());
            assertThat(ProcessHandle.of(pid).orElseThrow().destroyForcibly()).isTrue();
            await().atMost(PATIENCE).until(() -> ceph("osd", "stat").contains("3 osds: 2 up"));
            awaitProgress();
            cephLab("osd", lab.toString(), victim);
            await().atMost(PATIENCE).until(() -> ceph("osd", "stat").contains("3 osds: 3 up"));
            await().atMost(PATIENCE)
                    .until(() -> ceph("osd", "map", "rbd", header)
                            .matches("(?s).*acting \\(\\[[0-9,]{5}], p" + victim + "\\).*"));
            awaitProgress();

            stopped = true;
            loads.forEach(load -> load.finish(store));
            LoggerFactory.getLogger(OsdFailureTest.class)
                    .warn(
                            "{} checked I/Os; the longest took {} ms",
                            loads.stream().mapToLong(load -> load.done.get()).sum(),
                            longestNanos.get() / 1_000_000);
        }
    }

    private void awaitProgress() {
        for (Load load : loads) {
            long wanted = load.done.get() + 300;
            await().atMost(PATIENCE)
                    .until(() ->
                            load.done.get() >= wanted || load.workers.stream().anyMatch(CompletableFuture::isDone));
            load.workers.stream().filter(CompletableFuture::isDone).forEach(Futures::await);
        }
    }

    /** Each worker has a share of the image, and knows what it must hold. */
    private final class Load {
        final String name;
        final Image image;
        final byte[] expected = new byte[WORKERS * SHARE_BYTES];
        final AtomicLong done = new AtomicLong();
        final List<CompletableFuture<Boolean>> workers;

        Load(String name, Image image) {
            this.name = name;
            this.image = image;
            workers = IntStream.range(0, WORKERS)
                    .mapToObj(share -> Background.supply(() -> work(share)))
                    .toList();
        }

        private boolean work(int share) {
            var random = new SplittableRandom(share);
            while (!stopped) {
                int length = random.nextInt(1, 96 * KIB);
                int offset = share * SHARE_BYTES + random.nextInt(SHARE_BYTES - length);
                int choice = random.nextInt(10);
                long started = System.nanoTime();
                if (choice < 5) {
                    assertSame(
                            name + " at " + offset,
                            Rig.read(image, offset, length),
                            Arrays.copyOfRange(expected, offset, offset + length));
                } else if (choice < 9) {
                    byte[] data = Rig.noise(random.nextLong(), length);
                    Futures.await(image.write(offset, MemorySegment.ofArray(data)));
                    System.arraycopy(data, 0, expected, offset, length);
                } else {
                    Futures.await(image.discard(offset, length));
                    Arrays.fill(expected, offset, offset + length, (byte) 0);
                }
                longestNanos.accumulateAndGet(System.nanoTime() - started, Math::max);
                done.incrementAndGet();
            }
            return true;
        }

        void finish(ObjectStore store) {
            workers.forEach(Futures::await);
            image.close();
            assertSame(name + " as rbd reads it", CephLab.run(config(), "rbd", "export", name, "-"), expected);
            assertThat(new ObjectMaps(store, image.header().image()).check(ObjectStore.HEAD))
                    .isEmpty();
        }
    }

    private Path config() {
        return lab.resolve("ceph.conf");
    }

    private String ceph(String... arguments) {
        return new String(CephLab.run(config(), "ceph", arguments), UTF_8);
    }

    private void cephLab(String... arguments) throws IOException, InterruptedException {
        var command = new ArrayList<>(List.of(System.getProperty("spirula.root") + "/e2e/tools/ceph-lab"));
        command.addAll(List.of(arguments));
        Path output = lab.resolve("ceph-lab.out");
        var process = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        process.getOutputStream().close();
        assertThat(process.waitFor()).as(Files.readString(output)).isZero();
    }
}
