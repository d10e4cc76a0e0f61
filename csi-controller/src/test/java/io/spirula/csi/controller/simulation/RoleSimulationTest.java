package io.spirula.csi.controller.simulation;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;

import java.util.ArrayList;
import java.util.TreeMap;
import java.util.concurrent.TimeUnit;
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

    @Test
    @Timeout(value = 3, unit = TimeUnit.HOURS)
    void everyHistoryKeepsThePromises() {
        long first = Long.getLong("spirula.firstSeed", 1);
        long seeds = Long.getLong("spirula.seeds", 300);
        var counts = new TreeMap<String, Integer>();
        var failures = new ArrayList<String>();
        for (long seed = first; seed < first + seeds && failures.size() < MAX_FAILURES; seed++) {
            try (var history = new History(seed)) {
                try {
                    history.run(STEPS);
                } catch (AssertionError | RuntimeException e) {
                    history.trace().stream()
                            .map(("seed " + seed + ": ")::concat)
                            .forEach(System.out::println);
                    e.printStackTrace(System.out);
                    failures.add("seed " + seed + ": " + e.getMessage());
                }
                history.counts().forEach((step, count) -> counts.merge(step, count, Integer::sum));
            }
        }
        System.out.println(seeds + " histories: " + counts);
        assertThat(failures).isEmpty();
        if (seeds >= 100) {
            assertThat(counts)
                    .containsKeys("promote", "promote refused", "force", "resync", "put back", "delete", "slow peer");
        }
    }

    /** Histories past the usual ones that have found a fault. */
    @ParameterizedTest
    @CsvSource("1649, a copy is put back to the moment after its first sync")
    void aHistoryThatOnceFailedKeepsThePromises(long seed, String what) {
        try (var history = new History(seed)) {
            assertThatCode(() -> history.run(STEPS)).as(what).doesNotThrowAnyException();
        }
    }
}
