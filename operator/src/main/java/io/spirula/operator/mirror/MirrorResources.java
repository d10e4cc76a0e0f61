package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.client.CustomResource;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.ReconcileTiming;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the reconcilers of PoolMirrors and VolumeMirrors have in common. */
final class MirrorResources {
    private static final Logger LOG = LoggerFactory.getLogger(MirrorResources.class);

    /** The reasons that only a change to a watched Kubernetes object can end. They need no timer. */
    private static final Set<String> WAITS_FOR_INFORMER =
            Set.of("NoPoolMirror", "ClaimNotBound", "ClaimGone", "OtherDriver");

    private MirrorResources() {}

    /** Of the resources that want the same thing, only the oldest may have it. */
    static void requireOldest(HasMetadata resource, Stream<? extends HasMetadata> rivals) {
        rivals.map(HasMetadata::getMetadata)
                .min(Comparator.comparing(meta -> meta.getCreationTimestamp() + meta.getName()))
                .filter(oldest -> !oldest.getUid().equals(resource.getMetadata().getUid()))
                .ifPresent(oldest -> {
                    throw new ReconcileException(
                            "Duplicate", resource.getKind() + " " + oldest.getName() + " has this job already");
                });
    }

    static List<Condition> conditions(
            HasMetadata resource, List<Condition> previous, List<ObservedCondition> observed, Instant now) {
        var metadata = resource.getMetadata();
        observed.stream()
                .filter(condition -> condition.hasChangedFrom(previous))
                .forEach(condition -> LOG.atInfo()
                        .addKeyValue(
                                resource.getKind(),
                                Objects.toString(metadata.getNamespace(), "") + "/" + metadata.getName())
                        .addKeyValue(condition.type(), condition.reason())
                        .log(condition.message()));
        return observed.stream()
                .map(condition -> condition.toCondition(previous, metadata.getGeneration(), now))
                .toList();
    }

    /** Writes the status, unless it would be the same, and sets the timer for the next look at the store. */
    static <S, R extends CustomResource<?, S>> UpdateControl<R> finish(
            R resource, R blank, S status, List<ObservedCondition> observed, ReconcileTiming timing) {
        blank.setMetadata(new ObjectMetaBuilder()
                .withName(resource.getMetadata().getName())
                .withNamespace(resource.getMetadata().getNamespace())
                .build());
        blank.setStatus(status);
        UpdateControl<R> control = Objects.equals(status, resource.getStatus())
                ? UpdateControl.noUpdate()
                : UpdateControl.patchStatus(blank);
        if (observed.stream().anyMatch(condition -> WAITS_FOR_INFORMER.contains(condition.reason()))) {
            return control;
        }
        return control.rescheduleAfter(
                observed.stream().allMatch(ObservedCondition::isGood) ? timing.pollInterval() : timing.retryInterval());
    }
}
