package io.spirula.csi.node.stage;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.node.session.PermanentFailure;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.placement.PromotionWatch;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ends the attachments whose volumes have been promoted in another store. A silent store only makes it ask more often:
 * what it acts on is the other store's record of the promotion.
 */
public final class FailoverWatch implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(FailoverWatch.class);
    private static final ThreadFactory THREADS =
            Thread.ofPlatform().name("failover-watch").daemon().factory();
    private static final Duration ROUND = Duration.ofSeconds(2);

    /** A promotion can also be forced while this node still reaches the old store. */
    private static final int ROUNDS_WHILE_THE_STORE_ANSWERS = 15;

    private final AttachedVolumes attachments;
    private final HandleResolver locator;
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor(THREADS);
    private Map<OpenVolume, Watched> watched = Map.of();

    public FailoverWatch(AttachedVolumes attachments, HandleResolver locator) {
        this.attachments = attachments;
        this.locator = locator;
        var _ = timer.scheduleWithFixedDelay(this::round, ROUND.toMillis(), ROUND.toMillis(), TimeUnit.MILLISECONDS);
    }

    /** Empty unless another store is known to have the volume now. */
    static Optional<PermanentFailure> promotion(HandleResolver locator, StageRecord record) {
        try {
            return new PromotionWatch(locator)
                    .awayFrom(
                            record.clusterId(), record.storeId(), record.spec().handle())
                    .map(clusterId ->
                            PermanentFailure.promotedIn(clusterId, record.spec().subject()));
        } catch (StoreException | CsiException e) {
            LOG.debug("cannot tell where {} is: {}", record.spec().subject(), e.getMessage());
            return Optional.empty();
        }
    }

    private void round() {
        try {
            var next = new HashMap<OpenVolume, Watched>();
            if (locator.clusters().ids().size() > 1) {
                attachments.all().stream()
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

    /** At most one heartbeat and one question are open for a volume. */
    private final class Watched {
        private final OpenVolume volume;
        private CompletableFuture<?> heartbeat = CompletableFuture.completedFuture(true);
        private CompletableFuture<?> question = heartbeat;
        private int roundsToQuestion = ROUNDS_WHILE_THE_STORE_ANSWERS;
        private boolean wasSilent;

        Watched(OpenVolume volume) {
            this.volume = volume;
        }

        void round() {
            boolean silent = !heartbeat.isDone() || heartbeat.isCompletedExceptionally();
            // Once more when the store is back, for a promotion that came since the last question.
            roundsToQuestion = silent || wasSilent ? 0 : roundsToQuestion - 1;
            wasSilent = silent;
            if (heartbeat.isDone()) {
                heartbeat =
                        CompletableFuture.runAsync(() -> volume.held().confirm().join(), Thread::startVirtualThread);
            }
            if (roundsToQuestion <= 0 && question.isDone()) {
                roundsToQuestion = ROUNDS_WHILE_THE_STORE_ANSWERS;
                question = CompletableFuture.runAsync(
                        () -> promotion(locator, volume.record()).ifPresent(volume::lose),
                        task -> THREADS.newThread(task).start());
            }
        }
    }
}
