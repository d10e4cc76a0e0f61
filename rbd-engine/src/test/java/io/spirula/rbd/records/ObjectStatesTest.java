package io.spirula.rbd.records;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.SplittableRandom;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;

class ObjectStatesTest {
    @Test
    void theNextPresentObjectIsTheNextThatWasSet() {
        for (int seed = 0; seed < 200; seed++) {
            var random = new SplittableRandom(seed);
            var states = new ObjectStates(random.nextLong(1, 70));
            var present = new TreeSet<Long>();
            random.longs(random.nextInt(5), 0, states.count()).forEach(present::add);
            present.forEach(object -> states.set(object, ObjectState.values()[random.nextInt(1, 4)]));
            present.add(states.count());
            for (long from = 0; from <= states.count(); from++) {
                assertThat(states.nextPresent(from)).as("seed %d", seed).isEqualTo(present.ceiling(from));
            }
        }
    }
}
