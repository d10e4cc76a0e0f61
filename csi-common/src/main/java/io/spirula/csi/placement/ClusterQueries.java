package io.spirula.csi.placement;

import static java.util.concurrent.CompletableFuture.completedFuture;

import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;

/** Puts questions to one cluster, each on a thread of its own, and stops waiting when the cluster is slow. */
final class ClusterQueries {
    private static final Duration PATIENCE = Duration.ofSeconds(5);

    /** For a cluster that still owes the answer to an earlier question. */
    private static final Duration BRIEF_PATIENCE = Duration.ofSeconds(1);

    private static final Duration TIME_TO_CONNECT = Duration.ofMinutes(1);
    private static final int MAX_OVERDUE = 8;

    private final String clusterId;
    private final AtomicInteger overdue = new AtomicInteger();

    ClusterQueries(String clusterId) {
        this.clusterId = clusterId;
    }

    /** @param question gives nothing if there are no credentials to ask with */
    <T> CompletableFuture<ClusterAccess.Answer<T>> ask(Supplier<Optional<T>> question) {
        ClusterAccess.Answer<T> tooSlow =
                new ClusterAccess.Answer.Silent<>("no answer in " + PATIENCE.toSeconds() + " s");
        int owed = overdue.get();
        if (owed >= MAX_OVERDUE) {
            return completedFuture(tooSlow);
        }
        var answer = new CompletableFuture<ClusterAccess.Answer<T>>();
        Thread asking =
                Thread.ofPlatform().daemon().name("ask-" + clusterId).start(() -> answer.complete(put(question)));
        // The thread outlives our patience, so that a slow connection is there for the caller's retry.
        var _ = answer.copy()
                .orTimeout(TIME_TO_CONNECT.toSeconds(), TimeUnit.SECONDS)
                .exceptionally(_ -> {
                    asking.interrupt();
                    return tooSlow;
                });
        var _ = answer.copy().orTimeout(PATIENCE.toSeconds(), TimeUnit.SECONDS).exceptionally(_ -> {
            overdue.incrementAndGet();
            var _ = answer.thenRun(overdue::decrementAndGet);
            return tooSlow;
        });
        return answer.copy()
                .completeOnTimeout(tooSlow, (owed > 0 ? BRIEF_PATIENCE : PATIENCE).toMillis(), TimeUnit.MILLISECONDS);
    }

    private static <T> ClusterAccess.Answer<T> put(Supplier<Optional<T>> question) {
        try {
            return question.get()
                    .<ClusterAccess.Answer<T>>map(ClusterAccess.Answer.Given::new)
                    .orElseGet(ClusterAccess.Answer.NotAsked::new);
        } catch (RuntimeException e) {
            return new ClusterAccess.Answer.Silent<>(String.valueOf(e.getMessage()));
        }
    }
}
