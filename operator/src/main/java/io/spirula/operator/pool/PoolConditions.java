package io.spirula.operator.pool;

import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.rbd.repair.Finding;
import io.spirula.rbd.repair.ScrubReport;
import java.time.temporal.ChronoUnit;

/** The conditions of a BlockPool: Ready, Healthy, Intact and DeletionBlocked. */
final class PoolConditions {
    static final ObservedCondition READY =
            new ObservedCondition("Ready", "True", "Applied", "the pool is as the spec asks");

    private PoolConditions() {}

    static ObservedCondition notReady(RuntimeException failure) {
        return ObservedCondition.failed("Ready", "False", failure);
    }

    static ObservedCondition healthUnknown(RuntimeException failure) {
        return ObservedCondition.failed("Healthy", "Unknown", failure);
    }

    static ObservedCondition deletionBlocked(RuntimeException failure) {
        return ObservedCondition.failed("DeletionBlocked", "True", failure);
    }

    static ObservedCondition health(Observation seen) {
        var groups = seen.groups();
        if (groups != null && (groups.active() < groups.total() || groups.stale() > 0)) {
            return unhealthy("Unavailable", "some placement groups are not active, and their I/O waits");
        }
        if (groups != null && groups.inconsistent() > 0) {
            return unhealthy("Inconsistent", "Ceph's scrub found copies that are damaged; see `ceph health detail`");
        }
        if (seen.isFull()) {
            return unhealthy("Full", "the pool has reached its quota or its capacity");
        }
        if (groups != null && groups.degraded() > 0) {
            return unhealthy("Degraded", "some placement groups have fewer copies than they should");
        }
        if (groups != null && groups.clean() < groups.total()) {
            return new ObservedCondition("Healthy", "True", "Rebalancing", "Ceph is moving data");
        }
        return new ObservedCondition("Healthy", "True", "Healthy", "the store reports no fault");
    }

    static ObservedCondition intact(ScrubReport scrub) {
        String found = "the scrub of " + scrub.finished().truncatedTo(ChronoUnit.SECONDS) + " found ";
        if (scrub.faults() > 0) {
            String reason = scrub.count(Finding.Kind.DAMAGE) > 0 ? "DataDamaged" : "NeedsRecovery";
            return new ObservedCondition(
                    "Intact", "False", reason, found + "faults: " + scrub.faults() + "; " + scrub.gravest());
        }
        long healed = scrub.count(Finding.Kind.HEALED);
        return healed > 0
                ? new ObservedCondition(
                        "Intact",
                        "True",
                        "Healed",
                        found + "damaged objects, and healed all " + healed + "; check the disk")
                : new ObservedCondition("Intact", "True", "Scrubbed", found + "no fault");
    }

    private static ObservedCondition unhealthy(String reason, String message) {
        return new ObservedCondition("Healthy", "False", reason, message);
    }
}
