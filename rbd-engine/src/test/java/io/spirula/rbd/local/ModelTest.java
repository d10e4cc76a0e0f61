package io.spirula.rbd.local;

import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Seeds;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Several writers on real files and RocksDB, while the background thread checkpoints and cleans without pause. */
class ModelTest {
    private static final Tuning TINY = new Tuning(128 << 10, 256 << 10, 64 << 10, 8 << 10, true);
    private static final int ROUNDS = Seeds.count(2, 20);

    @Test
    void theStoreHoldsWhatTheModelHolds(@TempDir Path directory) {
        long first = Seeds.first(0);
        List<Model> models = LongStream.range(first, first + 3)
                .mapToObj(seed -> new Model(seed, new Namespace(1, "seed " + seed)))
                .toList();
        for (int round = 0; round < ROUNDS; round++) {
            try (LocalStore store = LocalStore.open(directory, true, _ -> TINY);
                    ExecutorService threads = Executors.newCachedThreadPool()) {
                Futures.await(Futures.all(models.stream()
                        .map(model -> CompletableFuture.runAsync(() -> exercise(model, store.newSession()), threads))
                        .toList()));
            }
        }
    }

    private static void exercise(Model model, ObjectStore session) {
        for (int step = 0; step <= 300; step++) {
            if (step % 30 == 0) {
                model.verify(session, false);
            }
            model.step(session);
        }
    }
}
