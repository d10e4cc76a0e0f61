package io.spirula.operator.pool;

import io.fabric8.kubernetes.api.model.Quantity;
import io.spirula.operator.api.BlockPoolSpec;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Quota;
import java.math.BigDecimal;
import java.util.Objects;
import java.util.function.Consumer;

/** Quotas, which are the same on every store. */
final class Quotas {
    private Quotas() {}

    static Quota wanted(BlockPoolSpec spec) {
        var limits = spec.quota();
        if (limits == null) {
            return Quota.NONE;
        }
        var bytes = Quantity.parse(Objects.requireNonNullElse(limits.maxSize(), "0"))
                .getNumericalAmount();
        if (bytes.compareTo(BigDecimal.valueOf(Long.MAX_VALUE)) > 0) {
            throw new ReconcileException("InvalidSpec", "quota.maxSize " + limits.maxSize() + " is 8Ei or more");
        }
        return new Quota(bytes.longValue(), Objects.requireNonNullElse(limits.maxObjects(), 0L));
    }

    static void apply(ObjectStore store, String pool, Quota wanted, Consumer<String> report) {
        if (store.quota(pool).equals(wanted)) {
            return;
        }
        store.setQuota(pool, wanted);
        if (!store.quota(pool).equals(wanted)) {
            throw new ReconcileException(
                    "NotApplied", "the store accepted the quota of pool " + pool + " but does not show it");
        }
        report.accept("set the quota of pool %s to %d bytes and %d objects (0 is no limit)"
                .formatted(pool, wanted.maxBytes(), wanted.maxObjects()));
    }
}
