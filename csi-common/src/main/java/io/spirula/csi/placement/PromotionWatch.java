package io.spirula.csi.placement;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.Replicas;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** Notices that a volume which is still in use in one store has been promoted in another. */
public record PromotionWatch(HandleResolver handles) {
    private static final Duration FIRST_CHECK = Duration.ofSeconds(5);
    private static final Duration NEXT_CHECK = Duration.ofSeconds(2);

    /** The cluster in which the volume is primary now. Empty unless that is a different store from the given one. */
    public Optional<String> awayFrom(String clusterId, String storeId, Handle handle) {
        if (handle.isStatic() || handles.clusters().ids().size() < 2) {
            return Optional.empty();
        }
        return Optional.of(handles.clusterOf(Kind.VOLUME, handle))
                .filter(now -> !now.equals(clusterId))
                .filter(now -> handles.clusters()
                        .useUnattended(now, cluster -> !cluster.store().id().equals(storeId) && leads(cluster, handle))
                        .orElse(false));
    }

    /**
     * Runs a call's work on a volume, and interrupts it if the volume is promoted elsewhere meanwhile. Work that waits
     * for a dead store would otherwise hold the volume's lock for minutes.
     */
    <T> T unlessMoved(Cluster cluster, Handle handle, Supplier<T> work) {
        var guard = new Guard(cluster, handle, Thread.currentThread());
        guard.checkAfter(FIRST_CHECK);
        try {
            return work.get();
        } catch (StoreException e) {
            throw guard.end()
                    .<RuntimeException>map(now -> Fault.PENDING.because(
                            Kind.VOLUME.subject(handle.uuid()) + " has been promoted in cluster '" + now
                                    + "' meanwhile; try again",
                            e))
                    .orElse(e);
        } finally {
            guard.end();
        }
    }

    private final class Guard {
        private final Cluster cluster;
        private final Handle handle;
        private final Thread worker;
        private final CompletableFuture<Boolean> ended = new CompletableFuture<>();
        private Optional<String> movedTo = Optional.empty();

        Guard(Cluster cluster, Handle handle, Thread worker) {
            this.cluster = cluster;
            this.handle = handle;
            this.worker = worker;
        }

        void checkAfter(Duration delay) {
            var _ = TimeLimit.on(ended, delay).thenAccept(inTime -> {
                if (inTime.isEmpty()) {
                    Thread.ofPlatform().name("moved").daemon().start(this::check);
                }
            });
        }

        private void check() {
            try {
                awayFrom(cluster.id(), cluster.store().id(), handle)
                        .ifPresentOrElse(this::interrupt, () -> checkAfter(NEXT_CHECK));
            } catch (StoreException | CsiException _) {
                checkAfter(NEXT_CHECK);
            }
        }

        private synchronized void interrupt(String now) {
            if (!ended.isDone()) {
                movedTo = Optional.of(now);
                worker.interrupt();
            }
        }

        synchronized Optional<String> end() {
            ended.complete(true);
            movedTo.ifPresent(_ -> Thread.interrupted());
            return movedTo;
        }
    }

    private static boolean leads(Cluster cluster, Handle handle) {
        return HandleResolver.find(cluster, Kind.VOLUME, handle)
                .flatMap(Entry::findImage)
                .filter(image -> !Replicas.isReplica(cluster.store(), image))
                .isPresent();
    }
}
