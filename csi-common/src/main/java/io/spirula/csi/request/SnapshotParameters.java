package io.spirula.csi.request;

import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * The parameters of a VolumeSnapshotClass or a VolumeGroupSnapshotClass.
 *
 * @param names what Kubernetes calls the snapshot, under the sidecar's keys
 * @param owner the Kubernetes namespace of the snapshot
 */
public record SnapshotParameters(
        Optional<String> clusterId, String namePrefix, Map<String, String> names, Optional<String> owner) {
    /** A snapshot lives in the pool of its volume. ceph-csi's group classes name a pool for its own records. */
    private static final Set<String> KEYS = Set.of("clusterID", "snapshotNamePrefix", "pool");

    public static SnapshotParameters parse(Map<String, String> values) {
        return from(
                new Parameters(values, KEYS, Map.of("pool", "a snapshot lives in the pool of its volume")),
                "volumesnapshot");
    }

    public static SnapshotParameters parseForGroup(Map<String, String> values) {
        return from(new Parameters(values, KEYS, Map.of()), "volumegroupsnapshot");
    }

    private static SnapshotParameters from(Parameters parameters, String kind) {
        return new SnapshotParameters(
                parameters.text("clusterID"),
                parameters.namePrefix("snapshotNamePrefix", "csi-snap-"),
                parameters.fromSidecar("volumesnapshot/name", "volumesnapshotcontent/name"),
                parameters.text(Parameters.SIDECAR_PREFIX + kind + "/namespace"));
    }
}
