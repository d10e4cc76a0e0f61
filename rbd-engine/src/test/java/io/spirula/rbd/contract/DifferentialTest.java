package io.spirula.rbd.contract;

import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertAll;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.Seeds;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Ceph and the embedded store answer random histories alike. {@code -Dspirula.seeds=N} runs more of them. */
@Tag("ceph")
class DifferentialTest {
    private static final int STEPS = 400;

    @Test
    void everyAnswerAndErrorIsCephs(@TempDir Path directory) {
        try (RadosStore ceph = CephLab.connect();
                ObjectStore local = Stores.open(directory.toString())) {
            Pool pool = CephLab.createPool(ceph);
            try {
                assertAll(LongStream.of(Seeds.of(0, 4, 40))
                        .mapToObj(seed -> () -> compare(
                                seed,
                                new RandomHistory(ceph, pool, seed).run(STEPS),
                                new RandomHistory(local, local.pool("rbd"), seed).run(STEPS))));
            } finally {
                ceph.deletePool(pool.name());
            }
        }
    }

    private static void compare(long seed, List<String> expected, List<String> actual) {
        for (int i = 0; i < expected.size(); i++) {
            String before = String.join("\n", expected.subList(Math.max(0, i - 3), i));
            assertThat(actual.get(i))
                    .as("seed %d, line %d, after%n%s", seed, i, before)
                    .isEqualTo(expected.get(i));
        }
    }
}
