package io.spirula.csi.scrub;

import static io.spirula.rbd.testing.TwoSites.POOL;
import static org.assertj.core.api.Assertions.assertThat;

import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.Rot;
import io.spirula.rbd.testing.TwoSites;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ScrubScheduleTest {
    private static final Duration WEEK = Duration.ofDays(7);
    private static final int RATE = 4 << 20;

    private final SimpleMeterRegistry meters = new SimpleMeterRegistry();

    @Test
    void aPoolIsScrubbedWhenItIsDueAndItsDamageShowsInMetrics(@TempDir Path directory) {
        try (var sites = new TwoSites(directory);
                var clusters =
                        new Clusters(Optional.of(sites.a.store::newSession), directory.resolve("none"), directory);
                var schedule = new ScrubSchedule(
                        clusters,
                        new ScrubSchedule.Settings(WEEK, RATE),
                        List::of,
                        target -> new RecordedPeers(sites.a.store::newSession, target.pool()),
                        meters)) {
            byte[] mirrored = fill(sites.a, "mirrored");
            byte[] single = fill(sites.a, "single");
            sites.a.mirror("mirrored").enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
            TwoSites.eventually(() ->
                    assertThat(sites.b.mirror("mirrored").status().lastSync()).isPresent());
            Rot.flipBit(sites.a.directory, mirrored, 100);

            var start = Instant.now();
            runRound(schedule, start);
            assertThat(List.of(findings("healed"), findings("damage"))).containsExactly(1.0, 0.0);
            assertThat(meters.get("spirula.scrub.due.seconds")
                            .tag("pool", POOL)
                            .gauge()
                            .value())
                    .isGreaterThanOrEqualTo(start.plus(WEEK).getEpochSecond());

            Rot.flipBit(sites.a.directory, single, 100);
            runRound(schedule, start.plus(WEEK).minusSeconds(1));
            assertThat(findings("damage")).isZero();
            runRound(schedule, Instant.now().plus(WEEK));
            assertThat(List.of(findings("healed"), findings("damage"))).containsExactly(0.0, 1.0);
        }
    }

    /** At one byte a second it would take weeks, so it pauses until it is stopped. */
    @Test
    void aScrubPausesToKeepToItsRate(@TempDir Path directory) throws InterruptedException {
        try (var sites = new TwoSites(directory);
                var clusters =
                        new Clusters(Optional.of(sites.a.store::newSession), directory.resolve("none"), directory);
                var schedule = new ScrubSchedule(
                        clusters,
                        new ScrubSchedule.Settings(WEEK, 1),
                        List::of,
                        target -> new RecordedPeers(sites.a.store::newSession, target.pool()),
                        meters)) {
            fill(sites.a, "image");
            Thread scrub = Thread.ofPlatform().daemon().start(() -> runRound(schedule, Instant.now()));
            try {
                TwoSites.eventually(() -> assertThat(scrub.getStackTrace())
                        .anyMatch(frame -> frame.getMethodName().equals("sleep")));
                assertThat(ScrubReport.last(sites.a.store, sites.a.store.pool(POOL)))
                        .isEmpty();
            } finally {
                do {
                    scrub.interrupt();
                } while (!scrub.join(Duration.ofMillis(100)));
            }
        }
    }

    /** A site has two pools. */
    private static void runRound(ScrubSchedule schedule, Instant now) {
        schedule.look(now);
        for (int pool = 0; pool < 2; pool++) {
            schedule.scrubNext(now);
            schedule.look(now);
        }
    }

    private double findings(String kind) {
        return meters.get("spirula.scrub.findings")
                .tags("pool", POOL, "kind", kind)
                .gauge()
                .value();
    }

    private static byte[] fill(TwoSites.End site, String name) {
        var content = new byte[RATE / 4];
        new SplittableRandom(name.hashCode()).nextBytes(content);
        site.images().create(name, content.length, ImageOptions.DEFAULT);
        try (var image = Image.open(site.store, site.image(name), Access.SHARED)) {
            Futures.await(image.write(0, MemorySegment.ofArray(content)));
        }
        return content;
    }
}
