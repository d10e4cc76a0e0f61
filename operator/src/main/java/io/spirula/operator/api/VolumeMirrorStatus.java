package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.kubernetes.api.model.Condition;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What the store last reported. A figure that could not be read is absent, never old. */
@JsonInclude(JsonInclude.Include.NON_NULL)
public record VolumeMirrorStatus(
        long observedGeneration,

        @JsonPropertyDescription("Ready, Healthy and, with a drillClaim, Drill.")
        List<Condition> conditions,

        VolumeMirrorSpec.@Nullable Role role,
        @Nullable String volumeHandle,

        @JsonPropertyDescription("Of the image on this site. A resync changes it.") @Nullable
        String imageID,

        @JsonPropertyDescription("How far back the copy's last complete point is.") @Nullable
        Long lagSeconds,

        @Nullable Long lagBytes,
        @Nullable String lastSyncTime,

        @JsonPropertyDescription("The point on which the last forced promotion landed.") @Nullable
        String forcedAt,

        @JsonPropertyDescription("The drillClaim that has been created.") @Nullable
        String drillClaim,

        @JsonPropertyDescription(
                "When an operator last confirmed this status. If that is over two minutes ago, it is stale.")
        @Nullable
        String renewTime) {}
