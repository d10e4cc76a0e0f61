package io.spirula.rbd.contract;

import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;

/** What every store must do. Ceph's answer is the right one. */
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
public abstract class StoreContract
        implements DataContract, MetadataContract, SnapshotContract, PoolContract, SessionContract {
    private ObjectStore store;
    private Pool pool;

    /** Opens the store under test, with a scratch directory if it needs one. */
    protected abstract ObjectStore open(Path directory);

    /** Stops what {@link #open} started beside the session. */
    protected void stop() {}

    protected Pool createPool() {
        return store.createPool("contract");
    }

    @BeforeAll
    final void openStore(@TempDir Path directory) {
        store = open(directory);
        pool = createPool();
    }

    @AfterAll
    final void closeStore() {
        try (ObjectStore session = store) {
            session.deletePool(pool.name());
        } finally {
            stop();
        }
    }

    @Override
    public final ObjectStore store() {
        return store;
    }

    @Override
    public final Pool pool() {
        return pool;
    }
}
