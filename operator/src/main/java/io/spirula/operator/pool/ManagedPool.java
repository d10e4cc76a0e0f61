package io.spirula.operator.pool;

import io.spirula.operator.api.BlockPoolStatus.GroupStates;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Quota;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** One resource's pool in its store, for one reconcile. */
sealed interface ManagedPool permits CephPool, EmbeddedPool {
    /** Creates or changes the pool, and tells {@code report} of each change. If nothing differs, it writes nothing. */
    void apply(Consumer<String> report);

    /** Empty if there is no pool of ours. */
    Optional<Observation> observe();

    /** The pools that this resource may destroy. */
    List<Pool> owned();

    /** What the pool holds besides empty bookkeeping, in words. Empty if nothing would be lost with it. */
    List<String> contents(Pool pool);

    /**
     * A pool as its store reports it.
     *
     * @param space that of the pool that holds the data, as is the quota
     * @param images null if the pool did not answer
     */
    record Observation(
            long poolId,
            PoolSpace space,
            Quota quota,
            @Nullable Long images,
            @Nullable GroupStates groups) {
        long capacityBytes() {
            long unlimited = space.usedBytes() + space.availableBytes();
            return quota.maxBytes() == 0 ? unlimited : Math.min(unlimited, quota.maxBytes());
        }

        boolean isFull() {
            return (space.usedBytes() > 0 && space.usedBytes() >= capacityBytes())
                    || (quota.maxObjects() > 0 && space.objects() >= quota.maxObjects());
        }
    }
}
