package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.Condition;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.javaoperatorsdk.operator.api.reconciler.Cleaner;
import io.javaoperatorsdk.operator.api.reconciler.Context;
import io.javaoperatorsdk.operator.api.reconciler.ControllerConfiguration;
import io.javaoperatorsdk.operator.api.reconciler.DeleteControl;
import io.javaoperatorsdk.operator.api.reconciler.MaxReconciliationInterval;
import io.javaoperatorsdk.operator.api.reconciler.Reconciler;
import io.javaoperatorsdk.operator.api.reconciler.UpdateControl;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.request.Intervals;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.operator.api.PoolMirror;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.PoolMirrorStatus;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.reconcile.ReconcileTiming;
import io.spirula.operator.reconcile.RenewTime;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.rbd.mirror.PeerConnector;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;

/** Enables mirroring on a pool, runs its daemon, and records its peer. Deleting one only stops the daemon. */
@ControllerConfiguration(
        finalizerName = "spirula.io/mirror",
        maxReconciliationInterval = @MaxReconciliationInterval(interval = 1, timeUnit = TimeUnit.MINUTES))
public final class PoolMirrorReconciler implements Reconciler<PoolMirror>, Cleaner<PoolMirror>, AutoCloseable {
    private final StoreCalls stores;
    private final SiteConnector peers;
    private final ReconcileTiming timing;
    private final MeterRegistry meters;
    private final Map<String, PoolMirrorDaemon> running = new ConcurrentHashMap<>();

    public PoolMirrorReconciler(
            KubernetesClient kubernetes, StoreCalls stores, ReconcileTiming timing, MeterRegistry meters) {
        this(new SiteConnector(kubernetes, stores.clusters()), stores, timing, meters);
    }

    PoolMirrorReconciler(SiteConnector peers, StoreCalls stores, ReconcileTiming timing, MeterRegistry meters) {
        this.peers = peers;
        this.stores = stores;
        this.timing = timing;
        this.meters = meters;
    }

    @Override
    public UpdateControl<PoolMirror> reconcile(PoolMirror resource, Context<PoolMirror> context) {
        PoolMirrorSpec spec = resource.getSpec();
        var observed = new ArrayList<ObservedCondition>();
        try {
            MirrorResources.requireOldest(
                    resource,
                    context.getPrimaryCache()
                            .list()
                            .filter(other -> other.getSpec().clusterID().equals(spec.clusterID())
                                    && other.getSpec().pool().equals(spec.pool())));
            observed.addAll(run(resource));
        } catch (RuntimeException e) {
            observed.add(ObservedCondition.failed("Ready", "False", e));
        }
        List<Condition> previous =
                resource.getStatus() == null ? List.of() : resource.getStatus().conditions();
        Instant now = timing.clock().instant();
        var status = new PoolMirrorStatus(
                resource.getMetadata().getGeneration(),
                MirrorResources.conditions(resource, previous, observed, now),
                RenewTime.after(
                        resource.getStatus() == null
                                ? null
                                : resource.getStatus().renewTime(),
                        now));
        return MirrorResources.finish(resource, new PoolMirror(), status, observed, timing);
    }

    @Override
    public DeleteControl cleanup(PoolMirror resource, Context<PoolMirror> context) {
        stop(resource);
        return DeleteControl.defaultDelete();
    }

    /** Reaches a pool's peers as its daemon does, or else by the routes that the pool records. */
    public PeerConnector peersOf(ScrubSchedule.Target pool) {
        return running.values().stream()
                .flatMap(mirror -> mirror.peersOf(pool).stream())
                .findFirst()
                .orElseGet(() -> new RecordedPeers(() -> peers.open(pool.cluster()), pool.pool()));
    }

    @Override
    public void close() {
        running.values().forEach(PoolMirrorDaemon::close);
    }

    private List<ObservedCondition> run(PoolMirror resource) {
        PoolMirrorSpec spec = resource.getSpec();
        String siteName = onSite(spec, site -> enable(site, spec));
        // A daemon that cannot reach the pool's peers must not win the leadership from one that can.
        if (spec.peer() == null && onSite(spec, PoolMirrorReconciler::receives)) {
            stop(resource);
            return List.of(new ObservedCondition(
                    "Ready",
                    "True",
                    "OtherDaemon",
                    "the pool receives from a peer, so its daemon has to run elsewhere"));
        }
        PoolMirrorDaemon mirror = running.computeIfAbsent(
                resource.getMetadata().getUid(), _ -> new PoolMirrorDaemon(spec, siteName, peers, meters));
        ObservedCondition ready = mirror.isLeader()
                ? new ObservedCondition(
                        "Ready", "True", "Leading", "the daemon of site " + siteName + " leads the pool")
                : new ObservedCondition(
                        "Ready", "True", "StandingBy", "the daemon runs, and waits for the pool's leadership");
        return spec.peer() == null ? List.of(ready) : List.of(ready, connectPeer(spec, mirror));
    }

    private void stop(PoolMirror resource) {
        Optional.ofNullable(running.remove(resource.getMetadata().getUid())).ifPresent(PoolMirrorDaemon::close);
    }

    private static boolean receives(Site site) {
        return site.mirroring().peers().stream().anyMatch(peer -> peer.direction() != MirrorPeer.Direction.TX);
    }

    private static String enable(Site site, PoolMirrorSpec spec) {
        site.ensureEnabled();
        Duration delay = Intervals.parse(spec.deletionDelay());
        if (!site.mirroring().deletionDelay().equals(delay)) {
            site.mirroring().setDeletionDelay(delay);
        }
        return site.name();
    }

    private ObservedCondition connectPeer(PoolMirrorSpec spec, PoolMirrorDaemon mirror) {
        var direction = spec.direction() == PoolMirrorSpec.Direction.TWO_WAY
                ? MirrorPeer.Direction.RX_TX
                : MirrorPeer.Direction.RX;
        try {
            Optional.ofNullable(spec.peer()).map(PoolMirrorSpec.Peer::clusterID).ifPresent(stores::requireAnswer);
            String name = onSite(spec, site -> {
                try (ObjectStore remote = peers.open(spec.peer())) {
                    Site peer = site.peerIn(remote);
                    peer.requireEnabled();
                    String peerName = peer.name();
                    mirror.link(peerName, spec.peer());
                    site.mirroring().addPeer(peerName, "client.rbd-mirror-peer", direction);
                    return peerName;
                }
            });
            return new ObservedCondition("PeerReachable", "True", "Connected", "the peer is site " + name);
        } catch (RuntimeException e) {
            return ObservedCondition.failed("PeerReachable", "False", e);
        }
    }

    private <T> T onSite(PoolMirrorSpec spec, Function<Site, T> work) {
        return stores.use(spec.clusterID(), cluster -> {
            if (!cluster.radosNamespace().isEmpty()) {
                throw new ReconcileException(
                        "Namespace", "cluster " + cluster.id() + " uses a RADOS namespace, and those are not mirrored");
            }
            return work.apply(new Site(cluster.store(), spec.pool()));
        });
    }
}
