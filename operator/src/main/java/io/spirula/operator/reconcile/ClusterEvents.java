package io.spirula.operator.reconcile;

import io.fabric8.kubernetes.api.model.Event;
import io.fabric8.kubernetes.api.model.EventBuilder;
import io.fabric8.kubernetes.api.model.ObjectReference;
import java.time.Instant;

/** Builds Kubernetes events. They go to the namespace {@code default}, as those of cluster-scoped objects do. */
public final class ClusterEvents {
    private ClusterEvents() {}

    public static Event about(
            ObjectReference object, String source, String type, String reason, String message, Instant time) {
        String now = time.toString();
        return new EventBuilder()
                .withNewMetadata()
                .withGenerateName(object.getName() + "-")
                .withNamespace("default")
                .endMetadata()
                .withInvolvedObject(object)
                .withNewSource(source, null)
                .withType(type)
                .withReason(reason)
                .withMessage(message)
                .withFirstTimestamp(now)
                .withLastTimestamp(now)
                .withCount(1)
                .build();
    }
}
