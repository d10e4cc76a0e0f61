package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.testing.Seeds;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** Many short lives of volumes, 16 at a time, must leave the service as it was after the first few. */
@Tag("mounts")
class ChurnTest extends InDirectory {
    private static final int AT_ONCE = 16;
    private static final int CYCLES = Seeds.count("spirula.cycles", 32, 200);

    /** Buffer pools, the compiler and the store's index grow to a bound. One volume's FUSE buffers are 2 MiB. */
    private static final long MEMORY_SLACK = 48 * MIB;

    /** The JDK's pools and gRPC's, whose idle threads end in their own time. */
    private static final Pattern POOLED = Pattern.compile("process reaper|ForkJoinPool.*|Attach Listener|grpc-.*");

    @Test
    @Timeout(value = 30, unit = TimeUnit.MINUTES)
    void nothingIsLeftBehind() throws Exception {
        var type = TestStore.Type.valueOf(System.getProperty("spirula.store", "EMBEDDED"));
        try (var store = TestStore.create(type, directory);
                var driver = SpirulaProcess.standalone(directory, store.address())) {
            CsiClient client = driver.client().withClass(Map.of("mounter", "fuse", "pool", store.pool()), Map.of());
            long pid = driver.process().pid();
            churn(client, "warm", 2 * AT_ONCE);
            long keeper = driver.process().children().findFirst().orElseThrow().pid();
            long memory = nativeBytes(pid);
            List<String> threads = threads(pid);
            int descriptors = descriptors(pid).size();
            int kept = descriptors(keeper).size();

            churn(client, "counted", CYCLES);

            Host.assertNothingAttachedUnder(directory);
            assertThat(directory.resolve("state/volumes")).isEmptyDirectory();
            await().atMost(Duration.ofMinutes(1))
                    .pollInterval(Duration.ofSeconds(1))
                    .untilAsserted(() -> {
                        assertThat(threads(pid)).hasSizeLessThanOrEqualTo(threads.size());
                        assertThat(descriptors(pid))
                                .hasSizeLessThanOrEqualTo(descriptors)
                                .doesNotContain("/dev/fuse");
                        assertThat(descriptors(keeper))
                                .hasSizeLessThanOrEqualTo(kept)
                                .doesNotContain("/dev/fuse");
                    });
            long now = nativeBytes(pid);
            System.out.printf(
                    "%d cycles, %s: threads %d to %d, descriptors %d to %d, native memory %d to %d MiB%n",
                    CYCLES,
                    type,
                    threads.size(),
                    threads(pid).size(),
                    descriptors,
                    descriptors(pid).size(),
                    memory / MIB,
                    now / MIB);
            assertThat(now).isLessThan(memory + MEMORY_SLACK);
            await().atMost(Duration.ofMinutes(1))
                    .untilAsserted(() -> assertThat(store.volumeObjects()).isEmpty());
        }
    }

    private void churn(CsiClient client, String prefix, int cycles) throws Exception {
        try (var workers = Executors.newFixedThreadPool(AT_ONCE)) {
            List<Callable<Boolean>> lives = IntStream.range(0, cycles)
                    .<Callable<Boolean>>mapToObj(cycle -> () -> live(client, prefix + cycle))
                    .toList();
            for (var life : workers.invokeAll(lives)) {
                assertThat(life.get()).isTrue();
            }
        }
    }

    private boolean live(CsiClient client, String name) throws IOException {
        Volume volume = client.create(name, 8 * MIB);
        client.attach(volume, SpirulaProcess.NODE);
        Host.writeDurably(use(client, volume).resolve("file"), name);
        var snapshot = client.snapshot(name, volume);
        release(client, volume);
        client.detach(volume, SpirulaProcess.NODE);
        client.delete(snapshot);
        client.delete(volume);
        return Files.deleteIfExists(staging(volume));
    }

    private static List<String> threads(long pid) {
        return HostFiles.list(Path.of("/proc/" + pid + "/task")).stream()
                .flatMap(task -> HostFiles.read(task.resolve("comm")).stream())
                .filter(POOLED.asMatchPredicate().negate())
                .sorted()
                .toList();
    }

    /**
     * Leaves out jars, which the JVM opens when it needs them, and the files that the embedded store needs for its
     * data.
     */
    private List<String> descriptors(long pid) {
        List<String> targets = Host.descriptorsOf(pid);
        targets.removeIf(target -> target.startsWith(directory + "/store/") && !target.endsWith("(deleted)"));
        targets.removeIf(target -> target.endsWith(".jar"));
        return targets;
    }

    /** What malloc has handed out and not got back, which covers direct buffers, arenas and native libraries. */
    private long nativeBytes(long pid) throws Exception {
        Path output = directory.resolve("jcmd.log");
        for (String command : List.of("GC.run", "VM.info")) {
            assertThat(Host.run(List.of(System.getProperty("java.home") + "/bin/jcmd", "" + pid, command), output))
                    .isZero();
        }
        Matcher line =
                Pattern.compile("C-Heap outstanding allocations: (\\d+)K").matcher(Files.readString(output));
        assertThat(line.find()).isTrue();
        return Long.parseLong(line.group(1)) << 10;
    }
}
