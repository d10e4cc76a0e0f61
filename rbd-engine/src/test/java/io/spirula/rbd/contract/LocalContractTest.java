package io.spirula.rbd.contract;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;

class LocalContractTest extends StoreContract {
    @Override
    protected ObjectStore open(Path directory) {
        return Stores.open(directory.toString());
    }
}
