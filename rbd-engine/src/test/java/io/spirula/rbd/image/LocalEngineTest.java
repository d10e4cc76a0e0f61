package io.spirula.rbd.image;

import io.spirula.rbd.connect.Stores;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class LocalEngineTest implements ImageCases, LineageCases, LockCases, HistoryCases, QosCases, ExtentsCases {
    private Rig rig;

    @BeforeAll
    void open(@TempDir Path directory) {
        rig = Rig.on(Stores.open(directory.toString()));
    }

    @AfterAll
    void close() {
        rig.close();
    }

    @Override
    public Rig rig() {
        return rig;
    }

    @Override
    public int histories() {
        return 6;
    }

    @Override
    public int extentHistories() {
        return 4;
    }

    @Override
    public boolean seesHoles() {
        return true;
    }
}
