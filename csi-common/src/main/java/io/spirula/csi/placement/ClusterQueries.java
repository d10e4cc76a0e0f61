package io.spirula.csi.placement;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.internal.TimeLimit;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;

/** Runs queries on one cluster, each on a thread of its own, and reports the cluster as silent if it is slow. */
final class ClusterQueries {
    private static final Duration TIMEOUT = Duration.ofSeconds(5);

    /** Applies while an earlier query of the cluster is overdue. */
    private static final Duration SHORT_TIMEOUT = Duration.ofSeconds(1);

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
                new ClusterAccess.Answer.Silent<>("no answer in " + TIMEOUT.toSeconds() + " s");
        int owed = overdue.get();
        if (owed >= MAX_OVERDUE) {
            return completedFuture(tooSlow);
        }
        var answer = new CompletableFuture<ClusterAccess.Answer<T>>();
        Thread asking =
                Thread.ofPlatform().daemon().name("ask-" + clusterId).start(() -> answer.complete(answerTo(question)));
        // The thread goes on after the timeout, so that a slow connection is ready by the time the caller retries.
        ifLate(answer, TIME_TO_CONNECT, asking::interrupt);
        ifLate(answer, TIMEOUT, () -> {
            overdue.incrementAndGet();
            var _ = answer.thenRun(overdue::decrementAndGet);
        });
        return TimeLimit.on(answer, owed > 0 ? SHORT_TIMEOUT : TIMEOUT).thenApply(given -> given.orElse(tooSlow));
    }

    private static void ifLate(CompletableFuture<?> answer, Duration limit, Runnable action) {
        var _ = TimeLimit.on(answer, limit).thenAccept(given -> {
            if (given.isEmpty()) {
                action.run();
            }
        });
    }

    private static <T> ClusterAccess.Answer<T> answerTo(Supplier<Optional<T>> question) {
        try {
            return question.get()
                    .<ClusterAccess.Answer<T>>map(ClusterAccess.Answer.Given::new)
                    .orElseGet(ClusterAccess.Answer.NotAsked::new);
        } catch (RuntimeException e) {
            return new ClusterAccess.Answer.Silent<>(String.valueOf(e.getMessage()));
        }
    }
}
