package io.spirula.csi.request;

import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * The parameters of a VolumeSnapshotClass.
 *
 * @param owner the Kubernetes namespace of the snapshot
 */
public record SnapshotParameters(Optional<String> clusterId, String namePrefix, Optional<String> owner) {
    public static SnapshotParameters parse(Map<String, String> values) {
        var parameters = new Parameters(
                values,
                Set.of("clusterID", "snapshotNamePrefix"),
                Map.of("pool", "a snapshot lives in the pool of its volume"));
        return new SnapshotParameters(
                parameters.text("clusterID"),
                parameters.namePrefix("snapshotNamePrefix", "csi-snap-"),
                parameters.text(Parameters.SIDECAR_PREFIX + "volumesnapshot/namespace"));
    }
}
