package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.kubernetes.api.model.Condition;
import java.util.List;
import org.jspecify.annotations.Nullable;

public record PoolMirrorStatus(
        long observedGeneration,

        @JsonPropertyDescription("Ready and, with a peer, PeerReachable.")
        List<Condition> conditions,

        @JsonPropertyDescription(
                "When an operator last confirmed this status. If that is over two minutes ago, it is stale.")
        @Nullable
        String renewTime) {}
