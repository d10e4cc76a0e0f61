package io.spirula.csi.volume;

import static java.util.Objects.requireNonNull;

import java.util.List;
import java.util.Map;

/**
 * How and where nodes use a volume, in the terms of its PV.
 *
 * @param attributes the PV's {@code volumeAttributes}, which hold the class's attach options
 * @param topology empty if the volume can be used on every node
 */
public record AttachRecord(
        Map<String, String> attributes,
        Map<String, String> topology,
        boolean block,
        String fsType,
        List<String> mountOptions,
        List<String> accessModes) {
    public AttachRecord {
        attributes = Map.copyOf(attributes);
        topology = Map.copyOf(topology);
        requireNonNull(fsType);
        mountOptions = List.copyOf(mountOptions);
        accessModes = List.copyOf(accessModes);
    }

    /** What is assumed where nothing was recorded, as for ceph-csi's volumes: a filesystem for one node. */
    static AttachRecord usual(String clusterId) {
        return new AttachRecord(
                Map.of("clusterID", clusterId), Map.of(), false, "", List.of(), List.of("ReadWriteOnce"));
    }

    public AttachRecord with(Map<String, String> newAttributes, Map<String, String> newTopology) {
        return new AttachRecord(newAttributes, newTopology, block, fsType, mountOptions, accessModes);
    }

    public String volumeMode() {
        return block ? "Block" : "Filesystem";
    }
}
