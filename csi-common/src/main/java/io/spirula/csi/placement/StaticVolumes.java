package io.spirula.csi.placement;

import io.spirula.csi.call.Fault;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import java.util.Map;
import java.util.SortedSet;

/** A static PV names an image that somebody made by hand. While it is in use, it has an entry like any other volume. */
record StaticVolumes(Clusters clusters) {
    void admit(String id, Map<String, String> attributes, Map<String, String> secrets) {
        Handle handle = Handle.ofVolume(Fields.name("volume_id", id), attributes);
        if (!handle.isStatic()) {
            throw Fault.INVALID.because(
                    "the volumeHandle of a static PV is the name of its image, not " + Fields.quote(id));
        }
        var _ = clusters.use(handle.clusterId(), secrets, cluster -> {
            if (!attributes
                    .getOrDefault("radosNamespace", cluster.radosNamespace())
                    .equals(cluster.radosNamespace())) {
                throw Fault.INVALID.because("the PV's radosNamespace is not that of cluster '" + cluster.id() + "'");
            }
            String pool = attributes.getOrDefault("pool", "rbd");
            var journal = new CsiJournal(cluster, cluster.pool(pool).id(), Kind.VOLUME);
            if (journal.images().find(id).isEmpty()) {
                throw Fault.NOT_FOUND.because("pool " + Fields.quote(pool) + " has no image " + Fields.quote(id));
            }
            Entry entry = HandleResolver.find(cluster, Kind.VOLUME, handle)
                    .orElseGet(() -> journal.enter(
                            handle.uuid(), "static/" + id, Map.of(Entry.IMAGE_NAME, id, Entry.STATIC_ID, id)));
            if (entry.journal().poolId() != journal.poolId()) {
                throw Fault.CONFLICT.because(
                        "a static PV of another pool is in use under the same volumeHandle, " + Fields.quote(id));
            }
            return entry;
        });
    }

    /**
     * Finds the cluster for a call that carries no attributes. If none has the entry, it gives any cluster, where the
     * look-up then finds nothing.
     */
    String clusterOf(Handle handle) {
        if (!handle.clusterId().equals(Handle.ANY_CLUSTER)) {
            return handle.clusterId();
        }
        SortedSet<String> ids = clusters.ids();
        return ids.stream()
                .filter(id -> clusters.useUnattended(
                                id,
                                cluster -> HandleResolver.find(cluster, Kind.VOLUME, handle)
                                        .isPresent())
                        .orElse(false))
                .findFirst()
                .orElseGet(
                        () -> ids.isEmpty() || ids.contains(Clusters.DEFAULT_ID) ? Clusters.DEFAULT_ID : ids.first());
    }
}
