package io.spirula.csi.placement;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.UserText;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Supplier;

/**
 * Resolves a handle to its journal entry, even if the volume has moved to another pool or cluster since the handle was
 * made.
 *
 * <p>A mirror or a copy brings an image without its entry. Calls that use a volume adopt such an image by the UUID in
 * its name. Deleting never does, or a repeated delete would take somebody's backup for the volume.
 */
public record HandleResolver(Clusters clusters, boolean deleting) {
    public HandleResolver(Clusters clusters) {
        this(clusters, false);
    }

    /** A resolver for deletions. It needs more proof before it follows a volume to another cluster. */
    public HandleResolver forDeletion() {
        return new HandleResolver(clusters, true);
    }

    /** Runs work that is safe to repeat on the handle's entry, which is empty if there is none. */
    public <T> T use(Kind kind, Handle handle, Map<String, String> secrets, Function<Optional<Entry>, T> work) {
        return clusters.use(clusterOf(kind, handle), secrets, cluster -> {
            Supplier<T> call = () -> work.apply(find(cluster, kind, handle));
            return kind == Kind.VOLUME ? new PromotionWatch(this).unlessMoved(cluster, handle, call) : call.get();
        });
    }

    /** Runs work that is safe to repeat on a volume that has to exist. */
    public <T> T useVolume(Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        return clusters.use(
                clusterOf(Kind.VOLUME, handle),
                secrets,
                cluster -> new PromotionWatch(this)
                        .unlessMoved(
                                cluster,
                                handle,
                                () -> work.apply(findOrAdopt(cluster, Kind.VOLUME, handle)
                                        .orElseThrow(() -> missing(Kind.VOLUME, handle)))));
    }

    /**
     * Gives a static PV its journal entry. Publishing and staging call this first, since only their requests carry the
     * PV's attributes.
     */
    public void admit(String volumeId, Map<String, String> context, Map<String, String> secrets) {
        if (Handle.isStatic(context)) {
            new StaticVolumes(clusters).admit(volumeId, UserText.clean(context), secrets);
        }
    }

    public String clusterOf(Kind kind, Handle handle) {
        return handle.isStatic()
                ? new StaticVolumes(clusters).clusterOf(handle)
                : new ClusterResolver(clusters).clusterOf(kind, handle, deleting);
    }

    /** Looks in the handle's pool first, so that the usual case is one read. */
    public static Optional<Entry> find(Cluster cluster, Kind kind, Handle handle) {
        boolean ownCluster = cluster.id().equals(handle.clusterId()) && !handle.isStatic();
        Optional<Entry> atHome =
                ownCluster ? new CsiJournal(cluster, handle.poolId(), kind).find(handle.uuid()) : Optional.empty();
        return atHome.or(() -> cluster.askPools(pool -> new CsiJournal(cluster, pool.id(), kind).find(handle.uuid()))
                        .flatMap(Optional::stream)
                        .findFirst())
                .or(() -> kind == Kind.GROUP_SNAPSHOT ? find(cluster, Kind.CEPH_CSI_GROUP, handle) : Optional.empty())
                .map(Entry::requireSupported);
    }

    /** As {@link #find}, but if there is no entry, it scans the pools' image names and rebuilds the entry. */
    public static Optional<Entry> findOrAdopt(Cluster cluster, Kind kind, Handle handle) {
        return find(cluster, kind, handle)
                .or(() -> JournalRegenerator.find(cluster, kind, handle.uuid())
                        .map(JournalRegenerator.FoundImage::adopt)
                        .flatMap(_ -> find(cluster, kind, handle)));
    }

    public static CsiException missing(Kind kind, Handle handle) {
        return Fault.NOT_FOUND.because(
                handle.isStatic()
                        ? "the volume does not exist: this driver gives out no such ids, and no static PV in use has it"
                        : kind.noun() + " " + handle + " does not exist");
    }
}
