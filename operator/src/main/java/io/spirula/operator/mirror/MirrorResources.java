package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.client.CustomResource;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the rounds of both reconcilers have in common. Stores announce no changes, so each round asks for the next. */
final class MirrorResources {
    static final Duration SOON = Duration.ofSeconds(2);

    private static final Logger LOG = LoggerFactory.getLogger(MirrorResources.class);
    private static final Duration LATER = Duration.ofSeconds(10);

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
            HasMetadata resource, List<Condition> previous, List<ObservedCondition> observed) {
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
                .map(condition -> condition.toCondition(previous, metadata.getGeneration(), Instant.now()))
                .toList();
    }

    /** Writes the status, unless it would be the same. */
    static <S, R extends CustomResource<?, S>> UpdateControl<R> end(
            R resource, R blank, S status, List<ObservedCondition> observed) {
        blank.setMetadata(new ObjectMetaBuilder()
                .withName(resource.getMetadata().getName())
                .withNamespace(resource.getMetadata().getNamespace())
                .build());
        blank.setStatus(status);
        UpdateControl<R> control = Objects.equals(status, resource.getStatus())
                ? UpdateControl.noUpdate()
                : UpdateControl.patchStatus(blank);
        return control.rescheduleAfter(observed.stream().allMatch(ObservedCondition::isGood) ? LATER : SOON);
    }
}
