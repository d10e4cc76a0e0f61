package io.spirula.rbd.remote;

import io.spirula.rbd.contract.StoreContract;
import io.spirula.rbd.local.LocalStore;
import io.spirula.rbd.store.ObjectStore;
import java.nio.file.Path;

class RemoteContractTest extends StoreContract {
    private LocalStore local;
    private StoreServer server;

    @Override
    protected ObjectStore open(Path directory) {
        local = LocalStore.open(directory, true);
        server = new StoreServer(local);
        server.listen(directory.resolve("socket"));
        return RemoteStore.overSocket(directory.resolve("socket"), "the test's store", () -> {});
    }

    @Override
    protected void stop() {
        server.close();
        local.close();
    }
}
