package io.spirula.csi.controller.simulation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import io.spirula.rbd.testing.Seeds;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.Executors;
import java.util.concurrent.TimeUnit;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Seeded histories of roles, handles and mirror daemons on two and three stores. {@link Judge} has the promises. */
@Tag("faults")
class RoleSimulationTest {
    private static final int STEPS = 50;
    private static final int MAX_FAILURES = 8;
    private static final String PASSED = "histories passed";

    /** A history often waits for its images' threads, and the busier the machine, the longer. More threads fill the gaps. */
    private static final int THREADS = Integer.getInteger("spirula.threads", 4);

    @Test
    @Timeout(value = 3, unit = TimeUnit.HOURS)
    void everyHistoryKeepsThePromises() {
        long first = Seeds.first(1);
        long seeds = Seeds.count(300, 10_000);
        var counts = new ConcurrentSkipListMap<String, Integer>();
        var failures = new CopyOnWriteArrayList<String>();
        try (var threads = Executors.newFixedThreadPool(THREADS)) {
            LongStream.range(first, first + seeds)
                    .forEach(seed -> threads.execute(() -> {
                        if (failures.size() < MAX_FAILURES) {
                            run(seed, counts).ifPresent(failures::add);
                        }
                    }));
        }
        assertThat(counts.get(PASSED))
                .as("the histories that passed; %s did not", failures)
                .isEqualTo((int) seeds);
        System.out.println(counts);

        if (seeds >= 100) {
            assertThat(counts)
                    .containsKeys("promote", "promote refused", "force", "resync", "put back", "delete", "slow peer");
        }
    }

    /** Histories past the usual ones that have found a fault. */
    @ParameterizedTest
    @CsvSource({
        "1649, a copy is put back to the moment after its first sync",
        "2630, a copy is put back while its old primary is being resynced",
        "3928, a daemon dies as it records a demotion whose position a restored store then uses again"
    })
    void aHistoryThatOnceFailedKeepsThePromises(long seed, String what) {
        try (var history = new History(seed)) {
            assertThatCode(() -> history.run(STEPS)).as(what).doesNotThrowAnyException();
        }
    }

    /** Gives the failure, if there is one. */
    private static Optional<String> run(long seed, Map<String, Integer> counts) {
        try (var history = new History(seed)) {
            try {
                history.run(STEPS);
            } catch (AssertionError | RuntimeException e) {
                System.out.println(history.trace().stream()
                        .map(("seed " + seed + ": ")::concat)
                        .collect(Collectors.joining("\n")));
                e.printStackTrace(System.out);
                return Optional.of("seed " + seed + ": " + e.getMessage());
            }
            history.counts().forEach((step, count) -> counts.merge(step, count, Integer::sum));
            counts.merge(PASSED, 1, Integer::sum);
            return Optional.empty();
        }
    }
}
