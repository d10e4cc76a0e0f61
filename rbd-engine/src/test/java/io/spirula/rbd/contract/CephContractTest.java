package io.spirula.rbd.contract;

import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.CephLab;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;

@Tag("ceph")
class CephContractTest extends StoreContract {
    @Override
    protected ObjectStore open(Path directory) {
        return CephLab.connect();
    }

    @Override
    protected Pool createPool() {
        return CephLab.createPool((RadosStore) store());
    }
}
