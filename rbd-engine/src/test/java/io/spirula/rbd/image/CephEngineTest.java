package io.spirula.rbd.image;

import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.TestInstance;

@Tag("ceph")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class CephEngineTest implements ImageCases, LineageCases, LockCases, HistoryCases, QosCases {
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
        return 3;
    }
}
