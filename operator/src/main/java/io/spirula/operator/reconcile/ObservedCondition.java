package io.spirula.operator.reconcile;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.client.KubernetesClientException;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.List;
import java.util.Objects;

/** A status condition as a reconciler finds it, before it gets its transition time and generation. */
public record ObservedCondition(String type, String status, String reason, String message) {
    public static ObservedCondition failed(String type, String status, RuntimeException failure) {
        String reason = switch (failure) {
            case ReconcileException known -> known.reason();
            case KubernetesClientException _ -> "KubernetesError";
            default -> "StoreError";
        };
        return new ObservedCondition(
                type, status, reason, Objects.requireNonNullElse(failure.getMessage(), failure.toString()));
    }

    public boolean isGood() {
        return status.equals("True") && !type.equals("DeletionBlocked");
    }

    /** Whether the reason has changed, which is when a condition is worth an event or a line in the log. */
    public boolean hasChangedFrom(List<Condition> previous) {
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
