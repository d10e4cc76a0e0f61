package io.spirula.operator.pool;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.rbd.repair.Finding;
import io.spirula.rbd.repair.ScrubReport;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Objects;

/** A condition without its time and generation. */
public record Verdict(String type, String status, String reason, String message) {
    static final Verdict READY = new Verdict("Ready", "True", "Applied", "the pool is as the spec asks");

    static Verdict notReady(RuntimeException failure) {
        return failed("Ready", "False", failure);
    }

    static Verdict healthUnknown(RuntimeException failure) {
        return failed("Healthy", "Unknown", failure);
    }

    static Verdict deletionBlocked(RuntimeException failure) {
        return failed("DeletionBlocked", "True", failure);
    }

    public static Verdict failed(String type, String status, RuntimeException failure) {
        String reason = switch (failure) {
            case Refusal refusal -> refusal.reason();
            case KubernetesClientException _ -> "KubernetesError";
            default -> "StoreError";
        };
        return new Verdict(type, status, reason, Objects.requireNonNullElse(failure.getMessage(), failure.toString()));
    }

    static Verdict health(Observation seen) {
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
            return new Verdict("Healthy", "True", "Rebalancing", "Ceph is moving data");
        }
        return new Verdict("Healthy", "True", "Healthy", "the store reports no fault");
    }

    static Verdict intact(ScrubReport scrub) {
        String found = "the scrub of " + scrub.finished().truncatedTo(ChronoUnit.SECONDS) + " found ";
        if (scrub.faults() > 0) {
            String reason = scrub.count(Finding.Kind.DAMAGE) > 0 ? "DataDamaged" : "NeedsRecovery";
            return new Verdict("Intact", "False", reason, found + "faults: " + scrub.faults() + "; " + scrub.gravest());
        }
        long healed = scrub.count(Finding.Kind.HEALED);
        return healed > 0
                ? new Verdict(
                        "Intact",
                        "True",
                        "Healed",
                        found + "damaged objects, and healed all " + healed + "; check the disk")
                : new Verdict("Intact", "True", "Scrubbed", found + "no fault");
    }

    private static Verdict unhealthy(String reason, String message) {
        return new Verdict("Healthy", "False", reason, message);
    }

    public boolean isGood() {
        return status.equals("True") && !type.equals("DeletionBlocked");
    }

    public boolean isNews(List<Condition> previous) {
        return previous.stream()
                .noneMatch(old -> old.getType().equals(type) && old.getReason().equals(reason));
    }

    /** A condition keeps its time for as long as its status holds. */
    public Condition toCondition(List<Condition> previous, long generation, Instant now) {
        String since = previous.stream()
                .filter(old -> old.getType().equals(type) && old.getStatus().equals(status))
                .map(Condition::getLastTransitionTime)
                .findFirst()
                .orElse(now.truncatedTo(ChronoUnit.SECONDS).toString());
        return new Condition(since, message, generation, reason, status, type);
    }
}
