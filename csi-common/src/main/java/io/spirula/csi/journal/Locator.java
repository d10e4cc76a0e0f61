package io.spirula.csi.journal;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.request.Handle;
import java.util.Map;
import java.util.Optional;
import java.util.SortedSet;
import java.util.function.Function;

/** Finds what a handle stands for, even if it has moved to another pool or cluster since the handle was made. */
public record Locator(Clusters clusters) {
    /** Runs work that is safe to repeat on the handle's entry, which is empty if nothing has that UUID. */
    public <T> T use(Kind kind, Handle handle, Map<String, String> secrets, Function<Optional<Entry>, T> work) {
        return clusters.use(clusterOf(kind, handle), secrets, cluster -> work.apply(find(cluster, kind, handle)));
    }

    /** The same, for an entry that has to exist. */
    public <T> T useExisting(Kind kind, Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        return use(kind, handle, secrets, entry -> work.apply(entry.orElseThrow(() -> missing(kind, handle))));
    }

    /**
     * The handle's own cluster, for as long as that is configured. Looking further would let a repeated delete find
     * the volume's copy on another site.
     */
    public String clusterOf(Kind kind, Handle handle) {
        SortedSet<String> ids = clusters.ids();
        if (ids.contains(handle.clusterId())) {
            return handle.clusterId();
        }
        return ids.stream()
                .filter(id -> clusters.useUnattended(
                                id, cluster -> find(cluster, kind, handle).isPresent())
                        .orElse(false))
                .findFirst()
                // Using that id fails and says what to configure, where "not found" would pass for a successful delete.
                .orElse(handle.clusterId());
    }

    /** Looks in the handle's pool first, so that the usual case is one read. */
    public static Optional<Entry> find(Cluster cluster, Kind kind, Handle handle) {
        boolean ownCluster = cluster.id().equals(handle.clusterId());
        Optional<Entry> atHome =
                ownCluster ? new Journal(cluster, handle.poolId(), kind).find(handle.uuid()) : Optional.empty();
        return atHome.or(() -> cluster.askPools(pool -> new Journal(cluster, pool.id(), kind).find(handle.uuid()))
                        .flatMap(Optional::stream)
                        .findFirst())
                .map(Entry::requireSupported);
    }

    public static CsiException missing(Kind kind, Handle handle) {
        return Fault.NOT_FOUND.because(kind.noun() + " " + handle + " does not exist");
    }
}
