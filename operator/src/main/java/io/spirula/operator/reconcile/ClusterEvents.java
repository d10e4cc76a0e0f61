package io.spirula.operator.reconcile;

import io.fabric8.kubernetes.api.model.Event;
import io.fabric8.kubernetes.api.model.EventBuilder;
import io.fabric8.kubernetes.api.model.ObjectReference;
import java.time.Instant;

/** Kubernetes events about objects that have no namespace. */
public final class ClusterEvents {
    private ClusterEvents() {}

    public static Event about(ObjectReference object, String source, String type, String reason, String message) {
        String now = Instant.now().toString();
        return new EventBuilder()
                .withNewMetadata()
                .withGenerateName(object.getName() + "-")
                .withNamespace("default") // where the events of cluster-scoped objects go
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
