package io.spirula.csi.request;

import io.spirula.rbd.image.Freeze;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * The parameters of a VolumeSnapshotClass or a VolumeGroupSnapshotClass.
 *
 * @param groupPool holds the record of a group; by default, the pool of one of its volumes does
 * @param names what Kubernetes calls the snapshot, under the sidecar's keys
 * @param owner the Kubernetes namespace of the snapshot
 */
public record SnapshotParameters(
        Optional<String> clusterId,
        Optional<String> groupPool,
        String namePrefix,
        Freeze freeze,
        Map<String, String> names,
        Optional<String> owner) {

    private static final Set<String> KEYS = Set.of("clusterID", "snapshotNamePrefix", "pool", "freezeFilesystem");

    public static SnapshotParameters parse(Map<String, String> values) {
        return from(
                new Parameters(values, KEYS, Map.of("pool", "a snapshot lives in the pool of its volume")),
                "volumesnapshot");
    }

    public static SnapshotParameters parseForGroup(Map<String, String> values) {
        return from(
                new Parameters(
                        values,
                        KEYS,
                        Map.of("volumeGroupNamePrefix", "no RBD group is made, so there is nothing to name")),
                "volumegroupsnapshot");
    }

    private static SnapshotParameters from(Parameters parameters, String kind) {
        return new SnapshotParameters(
                parameters.text("clusterID"),
                parameters.text("pool"),
                parameters.namePrefix("snapshotNamePrefix", "csi-snap-"),
                parameters.flag("freezeFilesystem") ? Freeze.YES : Freeze.NO,
                parameters.fromSidecar("volumesnapshot/name", "volumesnapshotcontent/name"),
                parameters.text(Parameters.SIDECAR_PREFIX + kind + "/namespace"));
    }
}
