package io.spirula.e2e.bench;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.Qos;
import java.nio.file.Path;
import java.util.List;
import org.assertj.core.api.SoftAssertions;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** How near to its limits a served image runs. Each is set while the server has the image open. */
@Tag("bench")
class QosBench {
    private static final double MOST_ERROR = 0.1;
    private static final long MIB = 1 << 20;

    private record Case(String key, long limit, Fio.Load load) {
        double rate(Fio.Result result) {
            return result.perSecond() * (key.contains("bps") ? MIB : 1);
        }
    }

    private static final List<Case> CASES = List.of(
            new Case("iops_limit", 1000, Fio.Load.RANDOM_WRITE),
            new Case("read_iops_limit", 500, Fio.Load.RANDOM_READ),
            new Case("write_iops_limit", 100, Fio.Load.RANDOM_WRITE),
            new Case("bps_limit", 50 * MIB, Fio.Load.LARGE_READ),
            new Case("read_bps_limit", 10 * MIB, Fio.Load.LARGE_READ),
            new Case("write_bps_limit", 20 * MIB, Fio.Load.LARGE_WRITE));

    @TempDir
    private Path directory;

    @Test
    void measure() {
        var report = Report.begin("QoS through `serve`", "conf_rbd_qos_", "Load", "Limit", "Measured", "Ratio");
        var checks = new SoftAssertions();
        Path store = directory.resolve("store");
        Child.run(Child.SPIRULA, "create", "disk", "--size", "64M", "--store", store);
        try (var served = Served.bySpirula(directory.resolve("nbd.sock"), store, "disk");
                var session = Stores.open(store.toString())) {
            var images = new Images(session, session.pool("rbd").defaultNamespace());
            var metadata = new ImageMetadata(session, images.find("disk").orElseThrow());
            served.fio().fill();
            served.fio().timed(Fio.Load.RANDOM_WRITE); // a cold server could fall short of a limit by itself
            for (Case each : CASES) {
                metadata.set(Qos.KEY_PREFIX + each.key, Long.toString(each.limit));
                double rate = each.rate(served.fio().run(each.load, "--time_based", "--runtime=5"));
                metadata.remove(Qos.KEY_PREFIX + each.key);
                report.row(each.key, each.load, (double) each.limit, rate, rate / each.limit);
                checks.assertThat(rate / each.limit).as(each.key).isBetween(1 - MOST_ERROR, 1 + MOST_ERROR);
            }
            // The credit of 2000 lasts for 2.5 s, since 200 come back each second. So 5 s pass 3000.
            metadata.set(Qos.KEY_PREFIX + "iops_burst", "1000");
            metadata.set(Qos.KEY_PREFIX + "iops_burst_seconds", "2");
            metadata.set(Qos.KEY_PREFIX + "iops_limit", "200");
            double rate = served.fio()
                    .run(Fio.Load.RANDOM_READ, "--io_size=" + 3000 * 4096)
                    .perSecond();
            report.row("iops_limit 200, burst 1000 for 2 s", Fio.Load.RANDOM_READ, 600.0, rate, rate / 600);
            checks.assertThat(rate / 600).as("burst").isBetween(1 - MOST_ERROR, 1 + MOST_ERROR);
        }
        checks.assertAll();
    }
}
