package io.spirula.operator.pool;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.MaxReconciliationInterval;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.api.BlockPoolSpec.DeletionPolicy;
import io.spirula.operator.pool.ManagedPool.Observation;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Stores announce no changes, so each pool gets a round at a fixed interval: that repairs drift and renews the status. */
@ControllerConfiguration(
        finalizerName = "spirula.io/pool",
        maxReconciliationInterval = @MaxReconciliationInterval(interval = 1, timeUnit = TimeUnit.MINUTES))
public final class BlockPoolReconciler implements Reconciler<BlockPool>, Cleaner<BlockPool> {
    private static final Logger LOG = LoggerFactory.getLogger(BlockPoolReconciler.class);
    private static final Duration INTERVAL = Duration.ofSeconds(10);

    private final StoreCalls stores;
    private final String installation;
    private final StorageClasses classes;
    private final PoolReports reports;

    public BlockPoolReconciler(
            KubernetesClient kubernetes, String driverName, StoreCalls stores, MeterRegistry meters) {
        this.stores = stores;
        installation = kubernetes
                .namespaces()
                .withName("kube-system")
                .require()
                .getMetadata()
                .getUid();
        classes = new StorageClasses(kubernetes, driverName);
        reports = new PoolReports(kubernetes, meters);
    }

    @Override
    public UpdateControl<BlockPool> reconcile(BlockPool resource, Context<BlockPool> context) {
        var condition = PoolConditions.READY;
        try {
            var _ = inTime(resource, store -> {
                managed(resource, store).apply(changesOf(resource));
                return true;
            });
            classes.apply(resource, changesOf(resource));
        } catch (RuntimeException e) {
            LOG.debug("pool {} is not ready", resource.getMetadata().getName(), e);
            condition = PoolConditions.notReady(e);
        }
        report(resource, condition);
        return UpdateControl.<BlockPool>noUpdate().rescheduleAfter(INTERVAL);
    }

    @Override
    public DeleteControl cleanup(BlockPool resource, Context<BlockPool> context) {
        try {
            classes.removeOthers(resource, "", changesOf(resource));
            if (resource.getSpec().deletionPolicy() == DeletionPolicy.DELETE_IF_EMPTY) {
                var _ = inTime(resource, store -> {
                    destroyIfEmpty(store, managed(resource, store), changesOf(resource));
                    return true;
                });
            }
        } catch (RuntimeException e) {
            report(resource, PoolConditions.deletionBlocked(e));
            return DeleteControl.noFinalizerRemoval().rescheduleAfter(INTERVAL);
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
            seen = inTime(resource, store -> managed(resource, store).observe())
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
        return inTime(
                resource,
                store -> ScrubReport.last(
                        store, store.pool(resource.getMetadata().getName())));
    }

    private <T> T inTime(BlockPool resource, Function<ObjectStore, T> work) {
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
