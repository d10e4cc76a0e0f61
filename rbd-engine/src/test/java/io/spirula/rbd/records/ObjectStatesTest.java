package io.spirula.rbd.records;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.store.Change;
import java.lang.foreign.MemorySegment;
import java.util.SplittableRandom;
import java.util.TreeSet;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class ObjectStatesTest {
    @ParameterizedTest
    @ValueSource(longs = {0, 1, 16_000, 16_384, 49_000, 100_000, 1 << 22, 9_999_999})
    void aMapWrittenWithHolesHasTheSameBytes(long count) {
        var random = new SplittableRandom(count);
        var states = new ObjectStates(count);
        for (int marks = 0; marks < 12; marks++) {
            var stored = MemorySegment.ofArray(new byte[(int) ObjectStates.storedBytes(count)]);
            var changes = states.toChanges();
            var first = ((Change.WriteFull) changes.getFirst()).data();
            stored.copyFrom(first);
            long end = first.byteSize();
            long written = end;
            for (Change change : changes.subList(1, changes.size())) {
                var write = (Change.Write) change;
                stored.asSlice(write.offset()).copyFrom(write.data());
                end = write.offset() + write.data().byteSize();
                written += write.data().byteSize();
            }
            assertThat(end).isEqualTo(stored.byteSize());
            assertThat(stored.mismatch(MemorySegment.ofArray(states.toBytes()))).isNegative();
            assertThat(written).isLessThanOrEqualTo((marks + 3) * (4096 + stored.byteSize() / 256));
            if (count > 0) {
                states.set(random.nextLong(count), ObjectState.EXISTS);
            }
        }
    }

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
