package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaimBuilder;
import io.fabric8.kubernetes.api.model.Quantity;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.spirula.csi.request.Handle;
import io.spirula.operator.pool.Refusal;
import java.util.Map;
import java.util.Optional;

/** The claims of one namespace, and their PVs. */
record Claims(KubernetesClient kubernetes, String driverName, String namespace) {
    static Handle handle(PersistentVolume volume) {
        return Handle.of("volume", volume.getSpec().getCsi().getVolumeHandle());
    }

    /** Empty if there is no such claim. A claim may name any PV, so only the PV's word counts. */
    Optional<PersistentVolume> volumeOf(String claimName) {
        PersistentVolumeClaim claim = kubernetes
                .persistentVolumeClaims()
                .inNamespace(namespace)
                .withName(claimName)
                .get();
        if (claim == null) {
            return Optional.empty();
        }
        PersistentVolume volume = Optional.ofNullable(claim.getSpec().getVolumeName())
                .filter(name -> !name.isEmpty())
                .map(name -> kubernetes.persistentVolumes().withName(name).get())
                .filter(named -> isFor(named, claimName, claim.getMetadata().getUid()))
                .orElseThrow(() -> new Refusal("ClaimNotBound", "claim " + claimName + " is not bound"));
        var csi = volume.getSpec().getCsi();
        if (csi == null || !csi.getDriver().equals(driverName)) {
            throw new Refusal("OtherDriver", "claim " + claimName + " is not a volume of " + driverName);
        }
        return Optional.of(volume);
    }

    /** Creates a PV like the model, and then its claim. It finishes what an earlier attempt began. */
    PersistentVolume create(VolumeRecord model, long sizeBytes) {
        var size = Map.of(
                "storage", Quantity.parse(sizeBytes % (1 << 20) == 0 ? (sizeBytes >> 20) + "Mi" : "" + sizeBytes));
        PersistentVolume volume =
                kubernetes.persistentVolumes().withName(model.name()).get();
        if (volume == null) {
            volume = kubernetes.resource(volumeFor(model, size)).create();
        } else if (!isFor(volume, model.claimName(), "")) {
            throw new Refusal("VolumeExists", "PV " + model.name() + " exists, and has or had another claim");
        }
        var claim = new PersistentVolumeClaimBuilder()
                .withNewMetadata()
                .withName(model.claimName())
                .withNamespace(namespace)
                .endMetadata()
                .withNewSpec()
                .withVolumeName(model.name())
                .withStorageClassName(model.storageClass())
                .withAccessModes(model.accessModes())
                .withVolumeMode(model.volumeMode())
                .withNewResources()
                .withRequests(size)
                .endResources()
                .endSpec();
        kubernetes.resource(claim.build()).create();
        return volume;
    }

    private PersistentVolume volumeFor(VolumeRecord model, Map<String, Quantity> size) {
        return new PersistentVolumeBuilder()
                .withNewMetadata()
                .withName(model.name())
                .addToAnnotations("pv.kubernetes.io/provisioned-by", driverName) // or nothing would delete it
                .endMetadata()
                .withNewSpec()
                .withNewClaimRef()
                .withNamespace(namespace)
                .withName(model.claimName())
                .endClaimRef()
                .withCapacity(size)
                .withStorageClassName(model.storageClass())
                .withAccessModes(model.accessModes())
                .withVolumeMode(model.volumeMode())
                .withMountOptions(model.mountOptions())
                .withPersistentVolumeReclaimPolicy(model.reclaimPolicy())
                .withNewCsi()
                .withDriver(driverName)
                .withVolumeHandle(model.handle())
                .withFsType(model.fsType())
                .withNodeStageSecretRef(model.stageSecretRef())
                .endCsi()
                .endSpec()
                .build();
    }

    private boolean isFor(PersistentVolume volume, String claimName, String claimUid) {
        ObjectReference claim = volume.getSpec().getClaimRef();
        return claim != null
                && namespace.equals(claim.getNamespace())
                && claimName.equals(claim.getName())
                && (claim.getUid() == null || claimUid.equals(claim.getUid()));
    }
}
