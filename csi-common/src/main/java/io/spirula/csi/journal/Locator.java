package io.spirula.csi.journal;

import io.spirula.csi.call.Call;
import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.request.Handle;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedSet;
import java.util.function.Function;

/**
 * Finds what a handle stands for, even if it has moved to another pool or cluster since the handle was made.
 *
 * <p>A mirror or a copy brings an image without its entry. Calls that use a volume adopt such an image by the UUID in its
 * name. Deleting never does, or a repeated delete would take somebody's backup for the volume.
 */
public record Locator(Clusters clusters) {
    /** An image that bears a volume's UUID and has no entry. */
    private record Stray(Journal journal, String name) {}

    /** Runs work that is safe to repeat on the handle's entry, which is empty if there is none. */
    public <T> T use(Kind kind, Handle handle, Map<String, String> secrets, Function<Optional<Entry>, T> work) {
        return clusters.use(clusterOf(kind, handle), secrets, cluster -> work.apply(find(cluster, kind, handle)));
    }

    /** Runs work that is safe to repeat on a volume that has to exist. */
    public <T> T useVolume(Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        return clusters.use(
                clusterOf(Kind.VOLUME, handle),
                secrets,
                cluster -> work.apply(
                        findOrAdopt(cluster, Kind.VOLUME, handle).orElseThrow(() -> missing(Kind.VOLUME, handle))));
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
        Function<Cluster, Boolean> hasIt =
                cluster -> find(cluster, kind, handle).isPresent()
                        || stray(cluster, kind, handle).isPresent();
        return ids.stream()
                .filter(id -> clusters.useUnattended(id, hasIt).orElse(false))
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

    /** Scans the pools' image names if, and only if, there is no entry. */
    public static Optional<Entry> findOrAdopt(Cluster cluster, Kind kind, Handle handle) {
        return find(cluster, kind, handle)
                .or(() -> stray(cluster, kind, handle)
                        .flatMap(image -> image.journal().adopt(handle.uuid(), image.name())));
    }

    public static CsiException missing(Kind kind, Handle handle) {
        return Fault.NOT_FOUND.because(kind.noun() + " " + handle + " does not exist");
    }

    private static Optional<Stray> stray(Cluster cluster, Kind kind, Handle handle) {
        if (kind != Kind.VOLUME) {
            return Optional.empty();
        }
        Call.step("searching for an image of " + kind.subject(handle.uuid()));
        String uuid = handle.uuid().toString();
        List<Stray> strays = cluster.askPools(pool -> {
                    var journal = new Journal(cluster, pool.id(), kind);
                    return journal.images().list().keySet().stream()
                            .filter(name -> name.endsWith(uuid))
                            .map(name -> new Stray(journal, name));
                })
                .flatMap(found -> found)
                .toList();
        if (strays.size() > 1) {
            throw Fault.NOT_READY.because(
                    kind.subject(handle.uuid()) + " has no journal entry, and several images bear its UUID: "
                            + strays.stream()
                                    .map(image -> image.journal().namespace().object(image.name()))
                                    .toList() + "; rename all but one");
        }
        return strays.stream().findFirst();
    }
}
