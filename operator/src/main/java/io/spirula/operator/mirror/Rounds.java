package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.client.CustomResource;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.spirula.operator.pool.Refusal;
import io.spirula.operator.pool.Verdict;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the rounds of both reconcilers have in common. Stores announce no changes, so each round asks for the next. */
final class Rounds {
    static final Duration SOON = Duration.ofSeconds(2);

    private static final Logger LOG = LoggerFactory.getLogger(Rounds.class);
    private static final Duration LATER = Duration.ofSeconds(10);

    private Rounds() {}

    /** Of the resources that want the same thing, only the oldest may have it. */
    static void requireOldest(HasMetadata resource, Stream<? extends HasMetadata> rivals) {
        rivals.map(HasMetadata::getMetadata)
                .min(Comparator.comparing(meta -> meta.getCreationTimestamp() + meta.getName()))
                .filter(oldest -> !oldest.getUid().equals(resource.getMetadata().getUid()))
                .ifPresent(oldest -> {
                    throw new Refusal(
                            "Duplicate", resource.getKind() + " " + oldest.getName() + " has this job already");
                });
    }

    static List<Condition> conditions(HasMetadata resource, List<Condition> previous, List<Verdict> verdicts) {
        var metadata = resource.getMetadata();
        verdicts.stream()
                .filter(verdict -> verdict.isNews(previous))
                .forEach(verdict -> LOG.atInfo()
                        .addKeyValue(
                                resource.getKind(),
                                Objects.toString(metadata.getNamespace(), "") + "/" + metadata.getName())
                        .addKeyValue(verdict.type(), verdict.reason())
                        .log(verdict.message()));
        return verdicts.stream()
                .map(verdict -> verdict.toCondition(previous, metadata.getGeneration(), Instant.now()))
                .toList();
    }

    /** Writes the status, unless it would be the same. */
    static <S, R extends CustomResource<?, S>> UpdateControl<R> end(
            R resource, R blank, S status, List<Verdict> verdicts) {
        blank.setMetadata(new ObjectMetaBuilder()
                .withName(resource.getMetadata().getName())
                .withNamespace(resource.getMetadata().getNamespace())
                .build());
        blank.setStatus(status);
        UpdateControl<R> control = Objects.equals(status, resource.getStatus())
                ? UpdateControl.noUpdate()
                : UpdateControl.patchStatus(blank);
        return control.rescheduleAfter(verdicts.stream().allMatch(Verdict::isGood) ? LATER : SOON);
    }
}
