package io.spirula.operator.reconcile;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.internal.TimeLimit;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;

/**
 * Calls stores with a time limit. A cheap probe comes first, and calls to a store that failed its last probe fail at
 * once. Otherwise the resources of one dead store would block all the threads that the other stores' resources need.
 */
public final class StoreCalls {
    private static final Duration TIME_TO_WORK = Duration.ofSeconds(60);
    private static final Duration TIME_TO_ANSWER = Duration.ofSeconds(10);

    /** The wait for a store whose last probe failed: short, but enough if the store is back. */
    private static final Duration TIME_TO_RECOVER = Duration.ofMillis(200);

    private final Clusters clusters;
    private final Duration timeToAnswer;

    /** The latest probe of each store. While one is running, all callers wait for that one. */
    private final Map<String, CompletableFuture<Boolean>> probes = new ConcurrentHashMap<>();

    /** Why the last probe of a store failed, if it did. */
    private final Map<String, RuntimeException> failures = new ConcurrentHashMap<>();

    public StoreCalls(Clusters clusters) {
        this(clusters, TIME_TO_ANSWER);
    }

    StoreCalls(Clusters clusters, Duration timeToAnswer) {
        this.clusters = clusters;
        this.timeToAnswer = timeToAnswer;
    }

    public Clusters clusters() {
        return clusters;
    }

    /** Runs work that is safe to repeat. */
    public <T> T use(String clusterId, Function<Cluster, T> work) {
        requireAnswer(clusterId);
        return inTime(() -> clusters.use(clusterId, Map.of(), work));
    }

    public static <T> T inTime(Supplier<T> work) {
        return TimeLimit.within(TIME_TO_WORK, work)
                .orElseThrow(() -> new ReconcileException(
                        "StoreError", "the store did not answer in " + TIME_TO_WORK.toSeconds() + " s"));
    }

    public void requireAnswer(String clusterId) {
        Duration wait = failures.containsKey(clusterId) ? TIME_TO_RECOVER : timeToAnswer;
        CompletableFuture<Boolean> probe =
                probes.compute(clusterId, (id, last) -> last == null || last.isDone() ? probe(id) : last);
        if (!TimeLimit.await(probe, wait).orElse(false)) {
            throw failures.computeIfAbsent(
                    clusterId,
                    id -> new ReconcileException("StoreError", "the store of cluster " + id + " does not answer"));
        }
    }

    private CompletableFuture<Boolean> probe(String clusterId) {
        return CompletableFuture.supplyAsync(() -> answers(clusterId), Thread.ofVirtual()::start);
    }

    private boolean answers(String clusterId) {
        try {
            var _ = inTime(() ->
                    clusters.use(clusterId, Map.of(), cluster -> cluster.store().pools()));
            failures.remove(clusterId);
            return true;
        } catch (RuntimeException e) {
            failures.put(clusterId, e);
            return false;
        }
    }
}
