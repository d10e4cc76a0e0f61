package io.spirula.operator.api;

import com.fasterxml.jackson.annotation.JsonPropertyDescription;
import io.fabric8.kubernetes.api.model.Condition;
import java.util.List;

public record PoolMirrorStatus(
        long observedGeneration,

        @JsonPropertyDescription("Ready and, with a peer, PeerReachable.")
        List<Condition> conditions) {}
