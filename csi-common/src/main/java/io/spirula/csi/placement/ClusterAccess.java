package io.spirula.csi.placement;

import io.spirula.csi.cluster.Cluster;
import java.util.List;
import java.util.Optional;
import java.util.SortedSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** An install's clusters, for questions that one dead cluster must not hold up. */
public interface ClusterAccess {
    /** What became of a question. */
    sealed interface Answer<T> {
        record Given<T>(T value) implements Answer<T> {}

        /** The cluster failed, or was too slow. That says nothing about what it holds. */
        record Silent<T>(String reason) implements Answer<T> {}

        /** The driver has no credentials of its own for the cluster. */
        record NotAsked<T>() implements Answer<T> {}

        default Optional<T> given() {
            return this instanceof Given<T>(T value) ? Optional.of(value) : Optional.empty();
        }
    }

    SortedSet<String> ids();

    /** The configured clusters that {@code cluster-mapping.json} pairs with this id. */
    List<String> partnersOf(String id);

    /** Completes within a few seconds, and never with a failure. */
    <T> CompletableFuture<Answer<T>> ask(String id, Function<Cluster, T> question);
}
