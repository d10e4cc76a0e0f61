package io.spirula.csi.controller;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.Fault;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.controller.volume.ContentSource;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.VolumeRecords;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;

/** Locks the volume or snapshot that a call is about, resolves its handle, and runs the call's work on its entry. */
record LockingResolver(VolumeLocks locks, HandleResolver handles) {
    Clusters clusters() {
        return handles.clusters();
    }

    <T> T withVolume(String id, Map<String, String> secrets, Function<Entry, T> work) {
        return withVolume(volume(id), secrets, work);
    }

    <T> T withVolume(Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        try (var _ = locks.lock(Kind.VOLUME.subject(handle.uuid()))) {
            return handles.useVolume(handle, secrets, volume -> {
                T result = work.apply(volume);
                VolumeRecords.migrate(volume); // afterwards, so that a lost node has been fenced by now
                return result;
            });
        }
    }

    /** For the calls that only read, and so take no lock. */
    <T> T looking(String volumeId, Map<String, String> secrets, Function<Entry, T> work) {
        return handles.useVolume(volume(volumeId), secrets, work);
    }

    /** For the calls that undo something, and so have nothing to do if it does not exist. */
    void ifExists(Kind kind, Handle handle, Map<String, String> secrets, Consumer<Entry> work) {
        try (var _ = locks.lock(kind.subject(handle.uuid()))) {
            var _ = handles.use(kind, handle, secrets, entry -> {
                entry.ifPresent(work);
                return entry;
            });
        }
    }

    /** Does nothing for an id that is not a handle: it names either nothing or a static PV, which is never deleted. */
    void delete(Kind kind, String id, Map<String, String> secrets, Consumer<Entry> work) {
        Handle.parse(Fields.required(kind.noun().replace(' ', '_') + "_id", id))
                .ifPresent(handle ->
                        new LockingResolver(locks, handles.forDeletion()).ifExists(kind, handle, secrets, work));
    }

    /**
     * A clone shares its source's data, so it is made where the source is now. That has to be the cluster of the
     * clone's class, unless the source's own class names that cluster too: a claim cannot change its class when its
     * volume moves.
     */
    String clusterForClone(String classClusterId, ContentSource source) {
        Handle handle = source.handle();
        if (!clusters().ids().contains(handle.clusterId())) {
            return classClusterId;
        }
        String current = handles.clusterOf(source.kind(), handle);
        if (!current.equals(classClusterId)
                && !handle.clusterId().equals(classClusterId)
                && !clusters()
                        .useUnattended(current, source::classClusterIdIn)
                        .flatMap(Function.identity())
                        .equals(Optional.of(classClusterId))) {
            throw otherCluster(source.kind(), current, classClusterId);
        }
        return current;
    }

    void requireIn(String clusterId, Kind kind, Handle source) {
        if (!source.clusterId().equals(clusterId)
                && clusters().ids().contains(source.clusterId())
                && !handles.clusterOf(kind, source).equals(clusterId)) {
            throw otherCluster(kind, source.clusterId(), clusterId);
        }
    }

    private static CsiException otherCluster(Kind kind, String sourceClusterId, String classClusterId) {
        return Fault.INVALID.because("the source " + kind.noun() + " is in cluster '" + sourceClusterId
                + "', but the class is for cluster " + Fields.quote(classClusterId));
    }

    private static Handle volume(String id) {
        return Handle.of("volume", Fields.required("volume_id", id));
    }
}
