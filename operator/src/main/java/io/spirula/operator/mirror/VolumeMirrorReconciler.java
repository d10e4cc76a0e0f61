package io.spirula.operator.mirror;

import static java.util.Objects.requireNonNull;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.EventSourceContext;
import io.javaoperatorsdk.operator.api.reconciler.MaxReconciliationInterval;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.javaoperatorsdk.operator.processing.event.source.EventSource;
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
import io.spirula.operator.reconcile.ReconcileTiming;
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
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Gives each VolumeMirror's volume its role, and reports the health of the copy. Informers wake it for changes in
 * Kubernetes, and a timer for changes in the store.
 *
 * <p>Deleting a primary's VolumeMirror ends the mirroring. Deleting a secondary's touches no store.
 */
@ControllerConfiguration(
        finalizerName = "spirula.io/mirror",
        maxReconciliationInterval = @MaxReconciliationInterval(interval = 1, timeUnit = TimeUnit.MINUTES))
public final class VolumeMirrorReconciler implements Reconciler<VolumeMirror>, Cleaner<VolumeMirror> {
    private static final Logger LOG = LoggerFactory.getLogger(VolumeMirrorReconciler.class);

    private final KubernetesClient kubernetes;
    private final String driverName;
    private final StoreCalls stores;
    private final BooleanSupplier leading;
    private final ReconcileTiming timing;
    private final MultiGauge healthGauge;
    private final Map<String, MultiGauge.Row<?>> healthRows = new HashMap<>();

    /** Set when the reconciler is registered, before any other thread uses it. */
    private @Nullable VolumeMirrorInformers informers;

    public VolumeMirrorReconciler(
            KubernetesClient kubernetes,
            String driverName,
            StoreCalls stores,
            BooleanSupplier leading,
            ReconcileTiming timing,
            MeterRegistry meters) {
        this.kubernetes = kubernetes;
        this.driverName = driverName;
        this.stores = stores;
        this.leading = leading;
        this.timing = timing;
        healthGauge = MultiGauge.builder("spirula.mirror.volume.healthy")
                .description("1 if a VolumeMirror is Ready and Healthy, else 0")
                .register(meters);
    }

    @Override
    public List<EventSource<?, VolumeMirror>> prepareEventSources(EventSourceContext<VolumeMirror> context) {
        informers = new VolumeMirrorInformers(context, driverName);
        return informers.eventSources();
    }

    /** The cluster's PVs from this reconciler's cache, so that the process needs no second one. */
    public Stream<PersistentVolume> cachedVolumes() {
        return informers().volumes();
    }

    @Override
    public UpdateControl<VolumeMirror> reconcile(VolumeMirror resource, Context<VolumeMirror> context) {
        if (!leading.getAsBoolean()) { // another replica may already have applied a newer spec
            return UpdateControl.<VolumeMirror>noUpdate().rescheduleAfter(timing.retryInterval());
        }
        VolumeReconciliation result;
        try {
            MirrorResources.requireOldest(
                    resource, informers().ofSameClaim(resource).stream().filter(onSiteOf(resource)));
            result = reconcileFromCache(resource).orElseGet(() -> reconcileLive(resource));
        } catch (RuntimeException e) {
            LOG.debug("VolumeMirror {} is not ready", resource.getMetadata().getName(), e);
            result = begin(resource).fail(e);
        }
        boolean healthy = result.observed().stream()
                .allMatch(condition -> condition.isGood() || condition.type().equals("Drill"));
        measure(resource, Optional.of(healthy));
        return MirrorResources.finish(resource, new VolumeMirror(), result.status(), result.observed(), timing);
    }

    /** The steady state, which needs no call to the API server. Empty if a role may have to change. */
    private Optional<VolumeReconciliation> reconcileFromCache(VolumeMirror resource) {
        Optional<PoolMirrorSpec> site =
                informers().poolMirror(resource.getSpec().poolMirror());
        Optional<PersistentVolume> volume = informers().volumeOf(resource);
        if (site.isEmpty() || volume.isEmpty()) {
            return Optional.empty();
        }
        return onSite(
                site.get(),
                cluster -> begin(resource).isSettled(cluster, site.get(), volume.get())
                        ? Optional.of(run(resource, cluster, site.get(), volume))
                        : Optional.empty());
    }

    /** With a stale cache, this could promote the claim's former volume, or create a claim that exists. */
    private VolumeReconciliation reconcileLive(VolumeMirror resource) {
        VolumeMirrorSpec spec = resource.getSpec();
        PoolMirrorSpec site = siteOf(spec)
                .orElseThrow(
                        () -> new ReconcileException("NoPoolMirror", "there is no PoolMirror " + spec.poolMirror()));
        return onSite(site, cluster -> run(resource, cluster, site, Optional.empty()));
    }

    private VolumeReconciliation run(
            VolumeMirror resource, Cluster cluster, PoolMirrorSpec site, Optional<PersistentVolume> cached) {
        Clusters clusters = stores.clusters();
        boolean unopposed = informers().ofSameClaim(resource).stream()
                .filter(onSiteOf(resource).negate())
                .noneMatch(other -> other.getSpec().role() == VolumeMirrorSpec.Role.PRIMARY);
        var roles = new RoleChanger(site, () -> new SiteConnector(kubernetes, clusters).open(site.peer()));
        return begin(resource).run(cluster, cached, roles, new ClusterResolver(clusters, timing.clock()), unopposed);
    }

    private VolumeReconciliation begin(VolumeMirror resource) {
        var claims = new NamespaceClaims(
                kubernetes, driverName, resource.getMetadata().getNamespace());
        return new VolumeReconciliation(resource, claims, timing.clock());
    }

    private static Predicate<VolumeMirror> onSiteOf(VolumeMirror resource) {
        return other -> other.getSpec().poolMirror().equals(resource.getSpec().poolMirror());
    }

    private VolumeMirrorInformers informers() {
        return requireNonNull(informers, "the reconciler has not been registered");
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
            return DeleteControl.noFinalizerRemoval().rescheduleAfter(timing.retryInterval());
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
                    .filter(_ -> !new NamespaceClaims(kubernetes, driverName, namespace)
                            .belongsToAnotherClaim(handle, claimName))
                    .ifPresent(volume -> {
                        volume.disable();
                        new ClusterResolver(stores.clusters(), timing.clock()).settle(handle);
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
        // No label `namespace`: Prometheus uses that one for the operator's pod.
        String name = metadata.getNamespace() + "/" + metadata.getName();
        healthy.ifPresentOrElse(
                good -> healthRows.put(name, MultiGauge.Row.of(Tags.of("volumemirror", name), good ? 1 : 0)),
                () -> healthRows.remove(name));
        healthGauge.register(List.copyOf(healthRows.values()), true);
    }
}
