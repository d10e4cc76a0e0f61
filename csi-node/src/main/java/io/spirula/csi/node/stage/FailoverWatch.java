package io.spirula.csi.node.stage;

import io.spirula.csi.placement.HandleResolver;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Fails the staged volumes that have been promoted in another cluster. It acts only on that cluster's record of the
 * promotion; a silent store just makes it check more often.
 */
public final class FailoverWatch implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(FailoverWatch.class);
    private static final ThreadFactory THREADS =
            Thread.ofPlatform().name("failover-watch").daemon().factory();
    private static final Duration ROUND = Duration.ofSeconds(2);

    /** A promotion can also be forced while this node still reaches the old store. */
    private static final int ROUNDS_WHILE_THE_STORE_ANSWERS = 15;

    private final AttachedVolumes volumes;
    private final HandleResolver resolver;
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor(THREADS);
    private Map<OpenVolume, Watched> watched = Map.of();

    public FailoverWatch(AttachedVolumes volumes, HandleResolver resolver) {
        this.volumes = volumes;
        this.resolver = resolver;
        var _ = timer.scheduleWithFixedDelay(this::round, ROUND.toMillis(), ROUND.toMillis(), TimeUnit.MILLISECONDS);
    }

    private void round() {
        try {
            var next = new HashMap<OpenVolume, Watched>();
            if (resolver.clusters().ids().size() > 1) {
                volumes.all().stream()
                        .filter(OpenVolume::mayWaitForItsStore)
                        .forEach(volume -> next.put(volume, watched.getOrDefault(volume, new Watched(volume))));
            }
            watched = next;
            next.values().forEach(Watched::round);
        } catch (RuntimeException e) {
            LOG.warn("cannot look for volumes that have failed over: {}", e.getMessage());
        }
    }

    @Override
    public void close() {
        timer.shutdown();
    }

    /** One volume, with at most one heartbeat to its own store and one check of the other clusters in flight. */
    private final class Watched {
        private final OpenVolume volume;
        private CompletableFuture<?> heartbeat = CompletableFuture.completedFuture(true);
        private CompletableFuture<?> check = heartbeat;
        private int roundsToCheck = ROUNDS_WHILE_THE_STORE_ANSWERS;
        private boolean wasSilent;

        Watched(OpenVolume volume) {
            this.volume = volume;
        }

        void round() {
            boolean silent = !heartbeat.isDone() || heartbeat.isCompletedExceptionally();
            // Check once more after the store is back, in case a promotion came since the last check.
            roundsToCheck = silent || wasSilent ? 0 : roundsToCheck - 1;
            wasSilent = silent;
            if (heartbeat.isDone()) {
                heartbeat = CompletableFuture.runAsync(
                        () -> volume.reconnecting().confirm().join(), Thread::startVirtualThread);
            }
            if (roundsToCheck <= 0 && check.isDone()) {
                roundsToCheck = ROUNDS_WHILE_THE_STORE_ANSWERS;
                check = CompletableFuture.runAsync(
                        () -> volume.record().findPromotion(resolver).ifPresent(volume::failPermanently),
                        task -> THREADS.newThread(task).start());
            }
        }
    }
}
