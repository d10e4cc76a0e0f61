package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.kubernetes.api.model.Condition;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What the store last reported. A figure that could not be read is absent, never old. */
@JsonInclude(JsonInclude.Include.NON_NULL)
public record BlockPoolStatus(
        long observedGeneration,

        @JsonPropertyDescription("Ready, Healthy, Intact and DeletionBlocked.")
        List<Condition> conditions,

        @Nullable Long poolID,

        @JsonPropertyDescription("What is used plus what is free, within the quota.") @Nullable
        String capacity,

        @JsonPropertyDescription("The data held, before replication.") @Nullable
        String used,

        @JsonPropertyDescription("Images in all RBD namespaces, without those in the trash.") @Nullable
        Long images,

        @JsonPropertyDescription("On Ceph, how many placement groups are in each state. One can be in several.")
        @Nullable
        GroupStates placementGroups,

        @JsonPropertyDescription(
                "When an operator last confirmed this status. If that is over two minutes ago, it is stale.")
        @Nullable
        String renewTime) {

    public record GroupStates(
            int total,
            int active,
            int clean,
            int peering,
            int degraded,
            int recovering,
            int backfilling,
            int stale,
            int inconsistent) {

        /** Counts Ceph's state strings, such as {@code active+undersized+degraded}. */
        public static GroupStates count(List<String> states) {
            return new GroupStates(
                    states.size(),
                    having(states, "active"),
                    having(states, "clean"),
                    having(states, "peering", "activating"),
                    having(states, "degraded", "undersized"),
                    having(states, "recovering", "recovery_wait", "recovery_toofull"),
                    having(states, "backfilling", "backfill_wait", "backfill_toofull"),
                    having(states, "stale"),
                    having(states, "inconsistent"));
        }

        private static int having(List<String> states, String... anyOf) {
            return (int) states.stream()
                    .filter(state -> !Collections.disjoint(List.of(state.split("\\+")), List.of(anyOf)))
                    .count();
        }
    }
}
