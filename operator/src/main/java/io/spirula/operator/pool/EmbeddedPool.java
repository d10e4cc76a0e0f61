package io.spirula.operator.pool;

import io.spirula.operator.api.BlockPoolSpec;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import java.util.List;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Consumer;

/**
 * A pool of the embedded store. The install owns that store, so any of its pools can be given a quota, but only one
 * that a resource created can be destroyed.
 */
record EmbeddedPool(ObjectStore store, String name, BlockPoolSpec spec) implements ManagedPool {
    /** An empty object in each pool that a resource created. Without it, as after a crash, the pool is never destroyed. */
    static final String MARK = "spirula.blockpool";

    @Override
    public void apply(Consumer<String> report) {
        refuseWhatNeedsCeph();
        var quota = Quotas.wanted(spec);
        if (find().isEmpty()) {
            var pool = store.createPool(name);
            Futures.await(store.write(pool.defaultNamespace().object(MARK), new Change.Create(false)));
            Futures.await(store.flush());
            report.accept("created pool " + name);
        }
        Quotas.apply(store, name, quota, report);
    }

    private void refuseWhatNeedsCeph() {
        var asked = new TreeMap<String, Boolean>();
        asked.put("replicas", spec.replicas() != null && spec.replicas() > 1);
        asked.put("erasureCoding", spec.erasureCoding() != null);
        asked.put("failureDomain", spec.failureDomain() != null);
        asked.put("deviceClass", spec.deviceClass() != null);
        asked.put("placementGroups", spec.placementGroups() != null);
        asked.put("compression", spec.compression() != null);
        asked.values().removeIf(set -> !set);
        if (!asked.isEmpty()) {
            throw new ReconcileException(
                    "NeedsCeph",
                    "the embedded store is one copy on one machine and cannot give " + String.join(", ", asked.keySet())
                            + "; remove that, or make a pool with a clusterID");
        }
    }

    @Override
    public Optional<Observation> observe() {
        return find().map(pool -> new Observation(
                pool.id(), store.space(pool.id()), store.quota(name), new PoolContents(store, pool).images(), null));
    }

    @Override
    public List<Pool> owned() {
        return find().filter(this::isMarked).stream().toList();
    }

    @Override
    public List<String> contents(Pool pool) {
        return new PoolContents(store, pool)
                .describe(() -> store.space(pool.id()).objects());
    }

    private boolean isMarked(Pool pool) {
        return Futures.awaitFound(store.read(pool.defaultNamespace().object(MARK), new Query.Size()))
                .isPresent();
    }

    private Optional<Pool> find() {
        return store.pools().stream().filter(pool -> pool.name().equals(name)).findFirst();
    }
}
