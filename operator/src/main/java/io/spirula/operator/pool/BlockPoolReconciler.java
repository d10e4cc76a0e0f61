package io.spirula.operator.pool;

import io.fabric8.kubernetes.api.model.storage.StorageClass;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.javaoperatorsdk.operator.api.config.informer.InformerEventSourceConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.EventSourceContext;
import io.javaoperatorsdk.operator.api.reconciler.MaxReconciliationInterval;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.javaoperatorsdk.operator.processing.event.ResourceID;
import io.javaoperatorsdk.operator.processing.event.source.EventSource;
import io.javaoperatorsdk.operator.processing.event.source.informer.InformerEventSource;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.api.BlockPoolSpec.DeletionPolicy;
import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.ReconcileTiming;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Applies each BlockPool's spec to its pool and its StorageClass. An informer wakes it when the class changes. A timer
 * wakes it to repair drift in the store, and to renew the status.
 */
@ControllerConfiguration(
        finalizerName = "spirula.io/pool",
        maxReconciliationInterval = @MaxReconciliationInterval(interval = 1, timeUnit = TimeUnit.MINUTES))
public final class BlockPoolReconciler implements Reconciler<BlockPool>, Cleaner<BlockPool> {
    private static final Logger LOG = LoggerFactory.getLogger(BlockPoolReconciler.class);

    private final StoreCalls stores;
    private final ReconcileTiming timing;
    private final String installation;
    private final StorageClasses classes;
    private final PoolReports reports;

    public BlockPoolReconciler(
            KubernetesClient kubernetes,
            String driverName,
            StoreCalls stores,
            ReconcileTiming timing,
            MeterRegistry meters) {
        this.stores = stores;
        this.timing = timing;
        installation = kubernetes
                .namespaces()
                .withName("kube-system")
                .require()
                .getMetadata()
                .getUid();
        classes = new StorageClasses(kubernetes, driverName);
        reports = new PoolReports(kubernetes, timing.clock(), meters);
    }

    @Override
    public List<EventSource<?, BlockPool>> prepareEventSources(EventSourceContext<BlockPool> context) {
        var ownedClasses = InformerEventSourceConfiguration.from(StorageClass.class, BlockPool.class)
                .withLabelSelector(StorageClasses.OWNER_LABEL)
                .withSecondaryToPrimaryMapper(owned -> StorageClasses.ownerOf(owned)
                        .map(ResourceID::new)
                        .map(Set::of)
                        .orElse(Set.of()))
                .withOnAddFilter(_ -> false) // this reconciler has just created it
                .build();
        return List.of(new InformerEventSource<>(ownedClasses, context));
    }

    @Override
    public UpdateControl<BlockPool> reconcile(BlockPool resource, Context<BlockPool> context) {
        var condition = PoolConditions.READY;
        try {
            var _ = onStore(resource, store -> {
                managed(resource, store).apply(changesOf(resource));
                return true;
            });
            classes.apply(resource, context.getSecondaryResources(StorageClass.class), changesOf(resource));
        } catch (RuntimeException e) {
            LOG.debug("pool {} is not ready", resource.getMetadata().getName(), e);
            condition = PoolConditions.notReady(e);
        }
        report(resource, condition);
        return UpdateControl.<BlockPool>noUpdate().rescheduleAfter(timing.pollInterval());
    }

    @Override
    public DeleteControl cleanup(BlockPool resource, Context<BlockPool> context) {
        try {
            classes.removeOthers(resource, "", changesOf(resource));
            if (resource.getSpec().deletionPolicy() == DeletionPolicy.DELETE_IF_EMPTY) {
                var _ = onStore(resource, store -> {
                    destroyIfEmpty(store, managed(resource, store), changesOf(resource));
                    return true;
                });
            }
        } catch (RuntimeException e) {
            report(resource, PoolConditions.deletionBlocked(e));
            return DeleteControl.noFinalizerRemoval().rescheduleAfter(timing.pollInterval());
        }
        reports.forget(resource);
        return DeleteControl.defaultDelete();
    }

    static void destroyIfEmpty(ObjectStore store, ManagedPool managed, Consumer<String> report) {
        var pools = managed.owned();
        var contents =
                pools.stream().flatMap(pool -> managed.contents(pool).stream()).toList();
        if (!contents.isEmpty()) {
            throw new ReconcileException(
                    "NotEmpty", String.join("; ", contents) + "; remove them, or set deletionPolicy to Retain");
        }
        for (var pool : pools) {
            store.deletePool(pool.name());
            report.accept("deleted the empty pool " + pool.name());
        }
    }

    private void report(BlockPool resource, ObservedCondition outcome) {
        Observation seen = null;
        var observed = new ArrayList<>(List.of(outcome));
        try {
            seen = onStore(resource, store -> managed(resource, store).observe())
                    .orElseThrow(() -> new ReconcileException("NoPool", "this resource has no pool"));
            var scrub = seen.images() == null ? Optional.<ScrubReport>empty() : lastScrub(resource);
            observed.add(PoolConditions.health(seen));
            scrub.map(PoolConditions::intact).ifPresent(observed::add);
        } catch (RuntimeException e) {
            observed.add(PoolConditions.healthUnknown(e));
        }
        reports.status(resource, observed, seen);
    }

    private Optional<ScrubReport> lastScrub(BlockPool resource) {
        return onStore(
                resource,
                store -> ScrubReport.last(
                        store, store.pool(resource.getMetadata().getName())));
    }

    private <T> T onStore(BlockPool resource, Function<ObjectStore, T> work) {
        String id = Objects.requireNonNullElse(resource.getSpec().clusterID(), Clusters.DEFAULT_ID);
        return stores.use(id, cluster -> work.apply(cluster.store()));
    }

    private ManagedPool managed(BlockPool resource, ObjectStore store) {
        String name = resource.getMetadata().getName();
        return store instanceof RadosStore ceph
                ? new CephPool(store, new MonCommands(ceph::monitorCommand), installation, name, resource.getSpec())
                : new EmbeddedPool(store, name, resource.getSpec());
    }

    private Consumer<String> changesOf(BlockPool resource) {
        return change -> reports.event(resource, "Normal", "Changed", change);
    }
}
