package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;

/** {@code -Dspirula.seeds=N} runs more histories, and {@code -Dspirula.firstSeed=N} replays one. */
interface HistoryCases extends OnRig {
    int histories();

    @Test
    default void randomHistoriesMatchTheModelAndLeaveNothingBehind() {
        long first = Long.getLong("spirula.firstSeed", 1);
        for (long seed = first; seed < first + Integer.getInteger("spirula.seeds", histories()); seed++) {
            var history = new History(rig(), seed);
            history.run(100);
            history.deleteAll();
            assertThat(rig().leftovers()).as("left by seed " + seed).isEmpty();
        }
    }
}
