package io.spirula.cli.roles;

import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.fabric8.kubernetes.client.KubernetesClientException;
import io.spirula.csi.controller.background.ClaimEvent;
import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.operator.reconcile.ClusterEvents;
import java.time.InstantSource;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Records the controller's warnings as Kubernetes events of its CSIDriver or of a claim. They are rare, so no client is kept open. */
record DriverEvents(String driverName, Supplier<KubernetesClient> clients, InstantSource clock)
        implements ControllerEvents {
    private static final Logger LOG = LoggerFactory.getLogger(DriverEvents.class);
    private static final String SOURCE = "spirula-controller";

    DriverEvents(String driverName) {
        this(driverName, () -> new KubernetesClientBuilder().build(), InstantSource.system());
    }

    /** {@code kubectl describe} shows only the events that have the claim's uid. */
    @Override
    public void tellClaim(ClaimEvent news) {
        ClaimRecord owner = news.claim();
        try (var kubernetes = clients.get()) {
            var claim = kubernetes
                    .persistentVolumeClaims()
                    .inNamespace(owner.namespace())
                    .withName(owner.name())
                    .get();
            String bound = claim == null ? null : claim.getSpec().getVolumeName();
            if (claim == null || (bound != null && !bound.equals(owner.pvName()))) {
                return; // the volume has outlived its claim
            }
            var about = new ObjectReference(
                    "v1",
                    null,
                    "PersistentVolumeClaim",
                    owner.name(),
                    owner.namespace(),
                    null,
                    claim.getMetadata().getUid());
            var event = ClusterEvents.about(
                    about,
                    SOURCE,
                    news.isWarning() ? "Warning" : "Normal",
                    news.reason(),
                    news.message(),
                    clock.instant());
            event.getMetadata().setNamespace(owner.namespace());
            kubernetes.resource(event).create();
        } catch (KubernetesClientException e) {
            LOG.warn("could not record an event: {}", e.getMessage());
        }
    }

    @Override
    public void warn(String reason, String message) {
        var driver = new ObjectReference("storage.k8s.io/v1", null, "CSIDriver", driverName, null, null, null);
        var event = ClusterEvents.about(driver, SOURCE, "Warning", reason, message, clock.instant());
        try (var kubernetes = clients.get()) {
            kubernetes.resource(event).create();
        } catch (KubernetesClientException e) {
            LOG.warn("could not record an event: {}", e.getMessage());
        }
    }
}
