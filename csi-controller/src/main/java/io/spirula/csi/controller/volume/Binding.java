package io.spirula.csi.controller.volume;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Parameters;
import io.spirula.csi.request.Placement;
import io.spirula.csi.request.UserText;
import io.spirula.proto.csi.VolumeCapability;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import java.util.stream.Stream;

/**
 * What a PV says about its volume. The image's metadata keeps it, so that the PV can be written again from the store
 * alone, on a mirror's site too.
 *
 * @param topology empty if the volume can be used on every node
 */
public record Binding(
        Map<String, String> attributes,
        Map<String, String> topology,
        boolean block,
        String fsType,
        List<String> mountOptions,
        List<String> accessModes) {
    static final String KEY = "rbd.spirula.io/binding";

    /** Without a record, as for ceph-csi's volumes, the usual is assumed: a filesystem for one node. */
    public static Binding of(Entry volume, Map<String, String> metadata) {
        try {
            Binding recorded = new Gson().fromJson(metadata.getOrDefault(KEY, ""), Binding.class);
            if (recorded != null
                    && Stream.of(
                                    recorded.attributes,
                                    recorded.topology,
                                    recorded.fsType,
                                    recorded.mountOptions,
                                    recorded.accessModes)
                            .allMatch(Objects::nonNull)) {
                return recorded;
            }
        } catch (JsonParseException _) {
            // anybody can edit an image's metadata, and that must not stop a listing
        }
        return new Binding(
                Map.of("clusterID", volume.journal().cluster().id()),
                Map.of(),
                false,
                "",
                List.of(),
                List.of("ReadWriteOnce"));
    }

    /** A PV's attributes are those that ceph-csi writes. */
    public static Binding asked(Map<String, String> parameters, List<VolumeCapability> capabilities) {
        var attributes = UserText.clean(parameters);
        attributes.keySet().removeIf(key -> key.startsWith(Parameters.SIDECAR_PREFIX));
        attributes.remove("topologyConstrainedPools");
        VolumeCapability first = capabilities.getFirst();
        return new Binding(
                attributes,
                Map.of(),
                first.hasBlock(),
                first.getMount().getFsType(),
                first.getMount().getMountFlagsList(),
                capabilities.stream().map(Binding::accessMode).distinct().toList());
    }

    Binding in(Cluster cluster, Placement.Choice choice) {
        var all = new TreeMap<>(attributes);
        all.putAll(Map.of("clusterID", cluster.id(), "pool", choice.pool(), "journalPool", choice.pool()));
        all.remove("dataPool");
        choice.dataPool().ifPresent(pool -> all.put("dataPool", pool));
        if (!cluster.radosNamespace().isEmpty()) {
            all.put("radosNamespace", cluster.radosNamespace());
        }
        return new Binding(all, choice.domains(), block, fsType, mountOptions, accessModes);
    }

    public String toJson() {
        return new Gson().toJson(this);
    }

    private static String accessMode(VolumeCapability capability) {
        return switch (capability.getAccessMode().getMode()) {
            case SINGLE_NODE_SINGLE_WRITER -> "ReadWriteOncePod";
            case MULTI_NODE_READER_ONLY, SINGLE_NODE_READER_ONLY -> "ReadOnlyMany";
            case MULTI_NODE_MULTI_WRITER, MULTI_NODE_SINGLE_WRITER -> "ReadWriteMany";
            default -> "ReadWriteOnce";
        };
    }
}
