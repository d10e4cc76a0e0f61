package io.spirula.cli;

import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.spirula.csi.controller.chore.Events;
import io.spirula.operator.ClusterEvents;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Records the controller's warnings as Kubernetes events of its CSIDriver. They are rare, so each has its own client. */
record DriverEvents(String driverName) implements Events {
    private static final Logger LOG = LoggerFactory.getLogger(DriverEvents.class);

    @Override
    public void warn(String reason, String message) {
        var driver = new ObjectReference("storage.k8s.io/v1", null, "CSIDriver", driverName, null, null, null);
        var event = ClusterEvents.about(driver, "spirula-controller", "Warning", reason, message);
        try (var kubernetes = new KubernetesClientBuilder().build()) {
            kubernetes.resource(event).create();
        } catch (KubernetesClientException e) {
            LOG.warn("could not record an event: {}", e.getMessage());
        }
    }
}
