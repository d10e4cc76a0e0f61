package io.spirula.rbd.image;

import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestInstance;

@Tag("ceph")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class CephEngineTest implements ImageCases, LineageCases, LockCases, HistoryCases, QosCases, ExtentsCases {
    private final Rig rig = Rig.onCeph();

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
        return 2;
    }

    @Override
    public int extentHistories() {
        return 1;
    }

    @Override
    public boolean seesHoles() {
        return false;
    }
}
