package io.spirula.cli.repair;

import io.spirula.rbd.store.Pool;
import java.nio.file.Path;
import java.util.UUID;
import org.junit.jupiter.api.io.TempDir;

class EmbeddedRepairTest extends RepairCases {
    @TempDir
    private Path directory;

    @Override
    String address() {
        return directory.toString();
    }

    @Override
    Pool createPool() {
        return store.createPool("test-" + UUID.randomUUID());
    }
}
