package io.spirula.operator;

import io.fabric8.kubernetes.client.KubernetesClient;
import io.fabric8.kubernetes.client.KubernetesClientBuilder;
import io.javaoperatorsdk.operator.Operator;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.operator.api.BlockPool;
import io.spirula.operator.mirror.PoolMirrorReconciler;
import io.spirula.operator.mirror.VolumeMirrorReconciler;
import io.spirula.operator.pool.BlockPoolReconciler;
import io.spirula.operator.reconcile.ReconcileTiming;
import io.spirula.operator.reconcile.StoreCalls;
import io.spirula.operator.store.EmbeddedStoreController;
import io.spirula.operator.volume.RecordUpdater;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/** The running operator. It finds the API server and its own namespace as kubectl does, or from its pod. */
public final class SpirulaOperator implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(SpirulaOperator.class);
    private static final Duration STORE_INTERVAL = Duration.ofSeconds(3);

    private final KubernetesClient kubernetes;
    private final ReconcileTiming timing;
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();
    private final Operator controllers;
    private final MeterRegistry meters;
    private Optional<PoolMirrorReconciler> poolMirrors = Optional.empty();
    private Optional<ScrubSchedule> scrubs = Optional.empty();
    private Optional<RecordUpdater> records = Optional.empty();
    private volatile Optional<LeaderElection> election = Optional.empty();

    /** Used by the timer's thread alone. */
    private String lastFailure = "";

    public SpirulaOperator(MeterRegistry meters) {
        this(new KubernetesClientBuilder().build(), ReconcileTiming.on(InstantSource.system()), meters);
    }

    /** Takes over the client, and closes it in the end. */
    public SpirulaOperator(KubernetesClient kubernetes, ReconcileTiming timing, MeterRegistry meters) {
        this.kubernetes = kubernetes;
        this.timing = timing;
        controllers =
                new Operator(options -> options.withKubernetesClient(kubernetes).withCloseClientOnStop(false));
        this.meters = meters;
        Gauge.builder("spirula.operator.leader", this, operator -> operator.isLeading() ? 1 : 0)
                .description("1 on the replica of the operator that works, 0 on one that stands by")
                .register(meters);
    }

    /** Returns once this replica holds the Lease. Without this call, it assumes that it is the only replica. */
    public void awaitLead(String identity) {
        election = Optional.of(new LeaderElection(kubernetes, identity));
        election.orElseThrow().awaitLead();
    }

    /** Returns, with its name, once another replica has taken over. */
    public String awaitSuccessor() {
        return election.orElseThrow().awaitSuccessor();
    }

    private boolean isLeading() {
        return election.map(LeaderElection::isLeading).orElse(true);
    }

    public void startStoreController(EmbeddedStoreController.Settings settings) {
        var controller = new EmbeddedStoreController(kubernetes, settings, meters);
        var _ = timer.scheduleWithFixedDelay(() -> step(controller), 0, STORE_INTERVAL.toSeconds(), TimeUnit.SECONDS);
    }

    public void startReconcilers(String driverName, Clusters clusters, ScrubSchedule.Settings scrubbing) {
        var stores = new StoreCalls(clusters);
        controllers.register(new BlockPoolReconciler(kubernetes, driverName, stores, timing, meters));
        poolMirrors = Optional.of(new PoolMirrorReconciler(kubernetes, stores, timing, meters));
        controllers.register(poolMirrors.get());
        var volumeMirrors = new VolumeMirrorReconciler(kubernetes, driverName, stores, this::isLeading, timing, meters);
        controllers.register(volumeMirrors);
        controllers.start();
        records = Optional.of(
                new RecordUpdater(volumeMirrors::cachedVolumes, driverName, stores, timing.clock()).start());
        scrubs = Optional.of(
                new ScrubSchedule(clusters, scrubbing, this::blockPools, poolMirrors.get()::peersOf, meters).start());
        LOG.info("keeping the BlockPools and mirrors of driver {}", driverName);
    }

    /** The pools to scrub. A BlockPool has a pool id in its status only if it owns the pool. */
    private List<ScrubSchedule.Target> blockPools() {
        return kubernetes.resources(BlockPool.class).list().getItems().stream()
                .filter(pool -> pool.getStatus() != null && pool.getStatus().poolID() != null)
                .map(pool -> new ScrubSchedule.Target(
                        Objects.requireNonNullElse(pool.getSpec().clusterID(), Clusters.DEFAULT_ID),
                        pool.getMetadata().getName()))
                .toList();
    }

    private void step(EmbeddedStoreController controller) {
        try {
            controller.step(timing.clock().instant());
            lastFailure = "";
        } catch (RuntimeException e) {
            String failure = String.valueOf(e.getMessage());
            if (!failure.equals(lastFailure)) {
                LOG.atLevel(Futures.is(e, Errno.TRY_AGAIN) ? Level.INFO : Level.WARN)
                        .log("embedded store: {}", failure);
            }
            lastFailure = failure;
        }
    }

    @Override
    public void close() {
        timer.shutdownNow();
        scrubs.ifPresent(ScrubSchedule::close);
        records.ifPresent(RecordUpdater::close);
        controllers.stop();
        poolMirrors.ifPresent(PoolMirrorReconciler::close);
        election.ifPresent(LeaderElection::close);
        kubernetes.close();
    }
}
