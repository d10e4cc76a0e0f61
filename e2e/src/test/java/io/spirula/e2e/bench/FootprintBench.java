package io.spirula.e2e.bench;

import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** How soon {@code standalone} answers, and the memory that it and its FUSE keeper hold. */
@Tag("bench")
class FootprintBench {
    private static final int VOLUMES = 50;
    private static final long VOLUME_BYTES = 64 << 20;
    private static final int LOAD_SECONDS = 30;
    private static final Duration IDLE = Duration.ofSeconds(10);

    @TempDir
    private Path directory;

    @Test
    void measure() throws Exception {
        var report = Report.begin("The footprint of `standalone`", "What", "Service", "FUSE keeper");
        Path store = directory.resolve("store");
        Standalone.start(directory, store).close(); // warms this process, and makes the store
        var launches = Figures.repeat(5, () -> {
            long began = System.nanoTime();
            try (var _ = Standalone.start(directory, store)) {
                return (System.nanoTime() - began) / 1e6;
            }
        });
        report.row("From launch to Probe's answer, ms", launches, "");
        var volumes = new ArrayList<Standalone.Attached>();
        try (var driver = Standalone.start(directory, store)) {
            Thread.sleep(IDLE);
            report.row("Resident when idle, MiB", memory(driver, "VmRSS"));
            try {
                while (volumes.size() < VOLUMES) {
                    volumes.add(driver.attach("volume-" + volumes.size(), VOLUME_BYTES));
                }
                Child.run(
                        List.of("fio", "--thread", "--ioengine=libaio", "--direct=1", "--rw=randrw", "--iodepth=4"),
                        List.of("--bssplit=4k/80:64k/15:1m/5", "--time_based", "--runtime=" + LOAD_SECONDS),
                        volumes.stream()
                                .flatMap(volume -> Stream.of("--name=load", "--filename=" + volume.device()))
                                .toList());
                report.row("Most resident with " + VOLUMES + " volumes under load, MiB", memory(driver, "VmHWM"));
            } finally {
                volumes.forEach(Standalone.Attached::close);
            }
        }
    }

    private static List<Long> memory(Standalone driver, String key) {
        Process service = driver.child().process();
        return List.of(
                Child.figure(service.toHandle(), "status", key) >> 10,
                service.children()
                                .mapToLong(keeper -> Child.figure(keeper, "status", key))
                                .sum()
                        >> 10);
    }
}
