package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.testing.Seeds;
import org.junit.jupiter.api.Test;

/** Random histories of images against a model. */
interface HistoryCases extends OnRig {
    int histories();

    @Test
    default void randomHistoriesMatchTheModelAndLeaveNothingBehind() {
        for (long seed : Seeds.of(1, histories(), 10 * histories())) {
            var history = new History(rig(), seed);
            history.run(100);
            history.deleteAll();
            assertThat(rig().leftovers()).as("left by seed " + seed).isEmpty();
        }
    }
}
