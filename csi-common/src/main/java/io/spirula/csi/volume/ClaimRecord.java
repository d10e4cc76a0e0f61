package io.spirula.csi.volume;

import static java.util.Objects.requireNonNull;

import io.spirula.csi.request.Parameters;
import java.util.Map;

/**
 * The claim and PV of a volume in Kubernetes. Unknown fields are empty: CSI tells a driver only the three names, and
 * the operator adds the rest from the PV.
 *
 * @param secrets by the field of the PV that refers to each, such as {@code nodeStageSecretRef}
 */
public record ClaimRecord(
        String namespace,
        String name,
        String pvName,
        String storageClass,
        String reclaimPolicy,
        Map<String, SecretName> secrets) {
    public static final String NODE_STAGE = "nodeStageSecretRef";
    public static final String NODE_PUBLISH = "nodePublishSecretRef";
    public static final String NODE_EXPAND = "nodeExpandSecretRef";
    public static final String CONTROLLER_PUBLISH = "controllerPublishSecretRef";
    public static final String CONTROLLER_EXPAND = "controllerExpandSecretRef";

    /** Where a Secret is. What it holds is never recorded. */
    public record SecretName(String namespace, String name) {
        public SecretName {
            requireNonNull(namespace);
            requireNonNull(name);
        }
    }

    public ClaimRecord {
        requireNonNull(namespace);
        requireNonNull(name);
        requireNonNull(pvName);
        requireNonNull(storageClass);
        requireNonNull(reclaimPolicy);
        secrets = Map.copyOf(secrets);
    }

    /** Reads the keys that the provisioner adds to a request, and that ceph-csi keeps as image metadata. */
    public static ClaimRecord named(Map<String, String> values, String usualNamespace, String usualPvName) {
        return new ClaimRecord(
                values.getOrDefault(Parameters.SIDECAR_PREFIX + "pvc/namespace", usualNamespace),
                values.getOrDefault(Parameters.SIDECAR_PREFIX + "pvc/name", ""),
                values.getOrDefault(Parameters.SIDECAR_PREFIX + "pv/name", usualPvName),
                "",
                "",
                Map.of());
    }

    /** True once the operator has recorded the PV, which always has a reclaim policy. */
    public boolean isFromPv() {
        return !reclaimPolicy.isEmpty();
    }

    public boolean is(String claimNamespace, String claimName) {
        return namespace.equals(claimNamespace) && name.equals(claimName);
    }
}
