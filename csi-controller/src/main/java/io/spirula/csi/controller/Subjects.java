package io.spirula.csi.controller;

import io.spirula.csi.call.Claims;
import io.spirula.csi.call.Fault;
import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.journal.Locator;
import io.spirula.csi.request.Fields;
import io.spirula.csi.request.Handle;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;

/** Finds what a call is about, and claims it for the length of the work. */
record Subjects(Claims claims, Locator locator) {
    Clusters clusters() {
        return locator.clusters();
    }

    <T> T withVolume(String id, Map<String, String> secrets, Function<Entry, T> work) {
        return withVolume(volume(id), secrets, work);
    }

    <T> T withVolume(Handle handle, Map<String, String> secrets, Function<Entry, T> work) {
        try (var _ = claims.claim(Kind.VOLUME.subject(handle.uuid()))) {
            return locator.useVolume(handle, secrets, work);
        }
    }

    /** For the calls that only look, and so claim nothing. */
    <T> T looking(String volumeId, Map<String, String> secrets, Function<Entry, T> work) {
        return locator.useVolume(volume(volumeId), secrets, work);
    }

    /** For the calls that undo something, and so have nothing to do if it does not exist. */
    void ifExists(Kind kind, Handle handle, Map<String, String> secrets, Consumer<Entry> work) {
        try (var _ = claims.claim(kind.subject(handle.uuid()))) {
            var _ = locator.use(kind, handle, secrets, entry -> {
                entry.ifPresent(work);
                return entry;
            });
        }
    }

    /** An id that is no handle names nothing, or a static PV, which is never deleted. */
    void delete(Kind kind, String id, Map<String, String> secrets, Consumer<Entry> work) {
        Handle.parse(Fields.required(kind.noun().replace(' ', '_') + "_id", id))
                .ifPresent(handle -> new Subjects(claims, locator.forDeletion()).ifExists(kind, handle, secrets, work));
    }

    void requireIn(String clusterId, Kind kind, Handle source) {
        if (!source.clusterId().equals(clusterId)
                && clusters().ids().contains(source.clusterId())
                && !locator.clusterOf(kind, source).equals(clusterId)) {
            throw Fault.INVALID.because("the source " + kind.noun() + " is in cluster '" + source.clusterId()
                    + "', but the class is for cluster " + Fields.quote(clusterId));
        }
    }

    private static Handle volume(String id) {
        return Handle.of("volume", Fields.required("volume_id", id));
    }
}
