package io.spirula.cli;

import io.fabric8.kubernetes.api.model.EventBuilder;
import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.spirula.csi.controller.chore.Events;
import java.time.Instant;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Records the controller's warnings as Kubernetes events of its CSIDriver. They are rare, so each has its own client. */
record DriverEvents(String driverName) implements Events {
    private static final Logger LOG = LoggerFactory.getLogger(DriverEvents.class);

    @Override
    public void warn(String reason, String message) {
        String now = Instant.now().toString();
        var event = new EventBuilder()
                .withNewMetadata()
                .withGenerateName(driverName + "-")
                .withNamespace("default") // where the events of cluster-scoped objects go
                .endMetadata()
                .withInvolvedObject(
                        new ObjectReference("storage.k8s.io/v1", null, "CSIDriver", driverName, null, null, null))
                .withNewSource("spirula-controller", null)
                .withType("Warning")
                .withReason(reason)
                .withMessage(message)
                .withFirstTimestamp(now)
                .withLastTimestamp(now)
                .withCount(1)
                .build();
        try (var kubernetes = new KubernetesClientBuilder().build()) {
            kubernetes.resource(event).create();
        } catch (KubernetesClientException e) {
            LOG.warn("could not record an event: {}", e.getMessage());
        }
    }
}
