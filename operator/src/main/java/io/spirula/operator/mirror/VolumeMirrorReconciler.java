package io.spirula.operator.mirror;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.MaxReconciliationInterval;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.VolumeMirror;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.api.VolumeMirrorStatus;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.rbd.mirror.MirrorPool;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.Pool;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Runs each VolumeMirror's rounds. Deleting a primary's ends the mirroring; deleting a secondary's touches no store. */
@ControllerConfiguration(
        finalizerName = "spirula.io/mirror",
        maxReconciliationInterval = @MaxReconciliationInterval(interval = 1, timeUnit = TimeUnit.MINUTES))
public final class VolumeMirrorReconciler implements Reconciler<VolumeMirror>, Cleaner<VolumeMirror> {
    private static final Logger LOG = LoggerFactory.getLogger(VolumeMirrorReconciler.class);

    private final KubernetesClient kubernetes;
    private final String driverName;
    private final StoreCalls stores;
    private final BooleanSupplier leading;
    private final MultiGauge healthGauge;
    private final Map<String, MultiGauge.Row<?>> healthRows = new HashMap<>();

    public VolumeMirrorReconciler(
            KubernetesClient kubernetes,
            String driverName,
            StoreCalls stores,
            BooleanSupplier leading,
            MeterRegistry meters) {
        this.kubernetes = kubernetes;
        this.driverName = driverName;
        this.stores = stores;
        this.leading = leading;
        healthGauge = MultiGauge.builder("spirula.mirror.volume.healthy")
                .description("1 if a VolumeMirror is Ready and Healthy, else 0")
                .register(meters);
    }

    @Override
    public UpdateControl<VolumeMirror> reconcile(VolumeMirror resource, Context<VolumeMirror> context) {
        if (!leading.getAsBoolean()) { // the spec may be an old one, which another replica has overtaken
            return UpdateControl.<VolumeMirror>noUpdate().rescheduleAfter(MirrorResources.SOON);
        }
        VolumeMirrorSpec spec = resource.getSpec();
        Clusters clusters = stores.clusters();
        var claims = new NamespaceClaims(
                kubernetes, driverName, resource.getMetadata().getNamespace());
        VolumeReconciliation round;
        try {
            List<VolumeMirror> ofClaim = context.getPrimaryCache()
                    .list(claims.namespace())
                    .filter(other -> other.getSpec().claimName().equals(spec.claimName()))
                    .toList();
            Predicate<VolumeMirror> onThisSite =
                    other -> other.getSpec().poolMirror().equals(spec.poolMirror());
            MirrorResources.requireOldest(resource, ofClaim.stream().filter(onThisSite));
            boolean unopposed = ofClaim.stream()
                    .filter(onThisSite.negate())
                    .noneMatch(other -> other.getSpec().role() == VolumeMirrorSpec.Role.PRIMARY);
            PoolMirrorSpec site = siteOf(spec)
                    .orElseThrow(() ->
                            new ReconcileException("NoPoolMirror", "there is no PoolMirror " + spec.poolMirror()));
            var roles = new RoleChanger(site, () -> new SiteConnector(kubernetes, clusters).open(site.peer()));
            round = onSite(
                    site,
                    cluster -> new VolumeReconciliation(resource, claims)
                            .run(cluster, roles, new ClusterResolver(clusters), unopposed));
        } catch (RuntimeException e) {
            LOG.debug("VolumeMirror {} is not ready", resource.getMetadata().getName(), e);
            round = new VolumeReconciliation(resource, claims).fail(e);
        }
        measure(
                resource,
                Optional.of(round.observed().stream()
                        .allMatch(condition ->
                                condition.isGood() || condition.type().equals("Drill"))));
        return MirrorResources.end(resource, new VolumeMirror(), round.status(), round.observed());
    }

    @Override
    public DeleteControl cleanup(VolumeMirror resource, Context<VolumeMirror> context) {
        VolumeMirrorSpec spec = resource.getSpec();
        Optional<Handle> handle = Optional.ofNullable(resource.getStatus())
                .map(VolumeMirrorStatus::volumeHandle)
                .flatMap(Handle::parse);
        try {
            if (spec.role() == VolumeMirrorSpec.Role.PRIMARY && handle.isPresent()) {
                siteOf(spec).ifPresent(site -> disable(resource, site, handle.get()));
            }
        } catch (RuntimeException e) {
            LOG.warn(
                    "VolumeMirror {} cannot be deleted yet: {}",
                    resource.getMetadata().getName(),
                    e.getMessage());
            return DeleteControl.noFinalizerRemoval().rescheduleAfter(MirrorResources.SOON);
        }
        measure(resource, Optional.empty());
        return DeleteControl.defaultDelete();
    }

    private void disable(VolumeMirror resource, PoolMirrorSpec site, Handle handle) {
        String namespace = resource.getMetadata().getNamespace();
        String claimName = resource.getSpec().claimName();
        var _ = onSite(site, cluster -> {
            Pool pool = cluster.store().pool(site.pool());
            if (new MirrorPool(cluster.store(), pool).mode() != PoolMirrorMode.IMAGE) {
                return false; // the pool as a whole decides what is mirrored
            }
            VolumeReconciliation.volumeIn(cluster, pool, handle.uuid())
                    .map(MirroredVolume::of)
                    .filter(volume -> VolumeRecords.read(volume.entry(), volume.image())
                            .claim()
                            .is(namespace, claimName))
                    .filter(_ -> !new NamespaceClaims(kubernetes, driverName, namespace).isAnothers(handle, claimName))
                    .ifPresent(volume -> {
                        volume.disable();
                        new ClusterResolver(stores.clusters()).settle(handle);
                    });
            return true;
        });
    }

    private Optional<PoolMirrorSpec> siteOf(VolumeMirrorSpec spec) {
        return Optional.ofNullable(kubernetes
                        .resources(PoolMirror.class)
                        .withName(spec.poolMirror())
                        .get())
                .map(PoolMirror::getSpec);
    }

    private <T> T onSite(PoolMirrorSpec site, Function<Cluster, T> work) {
        return stores.use(site.clusterID(), work);
    }

    private synchronized void measure(VolumeMirror resource, Optional<Boolean> healthy) {
        var metadata = resource.getMetadata();
        // Prometheus keeps the label `namespace` for that of the operator's pod.
        String name = metadata.getNamespace() + "/" + metadata.getName();
        healthy.ifPresentOrElse(
                good -> healthRows.put(name, MultiGauge.Row.of(Tags.of("volumemirror", name), good ? 1 : 0)),
                () -> healthRows.remove(name));
        healthGauge.register(List.copyOf(healthRows.values()), true);
    }
}
