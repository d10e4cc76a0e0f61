package io.spirula.operator.mirror;

import com.google.gson.Gson;
import com.google.gson.JsonParseException;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.SecretReference;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** What another site needs to make a volume's PV and claim. It travels as the image's metadata.
 *
 * @param stageSecret only for an encrypted volume; any other is staged with the credentials of its site
 */
record VolumeRecord(
        String namespace,
        String claimName,
        String name,
        String handle,
        String storageClass,
        List<String> accessModes,
        String volumeMode,
        String fsType,
        List<String> mountOptions,
        String reclaimPolicy,
        @Nullable SecretName stageSecret) {
    record SecretName(String namespace, String name) {}

    private static final String KEY = "spirula.io/volume";
    private static final Gson GSON = new Gson();

    static VolumeRecord of(PersistentVolume volume, boolean encrypted) {
        var spec = volume.getSpec();
        SecretReference secret = spec.getCsi().getNodeStageSecretRef();
        return new VolumeRecord(
                spec.getClaimRef().getNamespace(),
                spec.getClaimRef().getName(),
                volume.getMetadata().getName(),
                spec.getCsi().getVolumeHandle(),
                Objects.toString(spec.getStorageClassName(), ""),
                spec.getAccessModes(),
                spec.getVolumeMode(),
                Objects.toString(spec.getCsi().getFsType(), ""),
                spec.getMountOptions(),
                spec.getPersistentVolumeReclaimPolicy(),
                encrypted && secret != null ? new SecretName(secret.getNamespace(), secret.getName()) : null);
    }

    /** Empty too if the text is damaged, so that one image cannot hide the rest of its pool. */
    static Optional<VolumeRecord> read(ObjectStore store, ImageRef image) {
        try {
            return new ImageMetadata(store, image).get(KEY).map(text -> GSON.fromJson(text, VolumeRecord.class));
        } catch (JsonParseException _) {
            return Optional.empty();
        }
    }

    void write(ObjectStore store, ImageRef image) {
        if (!read(store, image).equals(Optional.of(this))) {
            new ImageMetadata(store, image).set(KEY, GSON.toJson(this));
        }
    }

    @Nullable
    SecretReference stageSecretRef() {
        return stageSecret == null ? null : new SecretReference(stageSecret.name, stageSecret.namespace);
    }

    boolean isOf(String wantedNamespace, String wantedClaim) {
        return wantedNamespace.equals(namespace) && wantedClaim.equals(claimName);
    }

    /** A volume of the same kind, which goes with its claim. */
    VolumeRecord forDrill(String drillClaim, Handle clone) {
        return new VolumeRecord(
                namespace,
                drillClaim,
                "drill-" + clone.uuid(),
                clone.toString(),
                storageClass,
                accessModes,
                volumeMode,
                fsType,
                mountOptions,
                "Delete",
                stageSecret);
    }
}
