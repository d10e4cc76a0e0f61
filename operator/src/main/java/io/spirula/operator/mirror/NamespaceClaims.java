package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaimBuilder;
import io.fabric8.kubernetes.api.model.Quantity;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.volume.PersistentVolumes;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;

/** The claims of one namespace, and their PVs. */
record NamespaceClaims(KubernetesClient kubernetes, String driverName, String namespace) {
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
                .orElseThrow(() -> new ReconcileException("ClaimNotBound", "claim " + claimName + " is not bound"));
        var csi = volume.getSpec().getCsi();
        if (csi == null || !csi.getDriver().equals(driverName)) {
            throw new ReconcileException("OtherDriver", "claim " + claimName + " is not a volume of " + driverName);
        }
        return Optional.of(volume);
    }

    /** True if a PV gives the volume to another claim. Its record, on a copy above all, may be too old to say so. */
    boolean isAnothers(Handle handle, String claimName) {
        return volumesWith(handle.uuid())
                .map(volume -> volume.getSpec().getClaimRef())
                .anyMatch(claim ->
                        claim == null || !namespace.equals(claim.getNamespace()) || !claimName.equals(claim.getName()));
    }

    /** Creates the PV that a record describes, and then its claim. It finishes what an earlier attempt began. */
    PersistentVolume create(VolumeRecord record, Entry copy, long sizeBytes) {
        ClaimRecord model = record.claim();
        var size = Map.of(
                "storage", Quantity.parse(sizeBytes % (1 << 20) == 0 ? (sizeBytes >> 20) + "Mi" : "" + sizeBytes));
        if (volumesWith(record.uuid())
                .anyMatch(other -> !other.getMetadata().getName().equals(model.pvName()))) {
            throw new ReconcileException(
                    "VolumeExists", "the volume that claim " + model.name() + " had belongs to another PV now");
        }
        PersistentVolume volume =
                kubernetes.persistentVolumes().withName(model.pvName()).get();
        if (volume == null) {
            volume = kubernetes
                    .resource(PersistentVolumes.forCopy(record, copy, driverName, size))
                    .create();
        } else if (!isFor(volume, model.name(), "") || !has(volume, record.uuid())) {
            throw new ReconcileException(
                    "VolumeExists", "PV " + model.pvName() + " exists, with another claim or another volume");
        }
        var claim = new PersistentVolumeClaimBuilder()
                .withNewMetadata()
                .withName(model.name())
                .withNamespace(namespace)
                .endMetadata()
                .withNewSpec()
                .withVolumeName(model.pvName())
                .withStorageClassName(model.storageClass())
                .withAccessModes(record.attach().accessModes())
                .withVolumeMode(record.attach().volumeMode())
                .withNewResources()
                .withRequests(size)
                .endResources()
                .endSpec();
        kubernetes.resource(claim.build()).create();
        return volume;
    }

    private Stream<PersistentVolume> volumesWith(UUID uuid) {
        return kubernetes.persistentVolumes().list().getItems().stream().filter(volume -> has(volume, uuid));
    }

    /** A volume's UUID is its identity. Its handles can differ in cluster and pool, and a static PV names its image. */
    private boolean has(PersistentVolume volume, UUID uuid) {
        var csi = volume.getSpec().getCsi();
        return csi != null
                && driverName.equals(csi.getDriver())
                && csi.getVolumeHandle().toLowerCase(Locale.ROOT).endsWith(uuid.toString());
    }

    private boolean isFor(PersistentVolume volume, String claimName, String claimUid) {
        ObjectReference claim = volume.getSpec().getClaimRef();
        return claim != null
                && namespace.equals(claim.getNamespace())
                && claimName.equals(claim.getName())
                && (claim.getUid() == null || claimUid.equals(claim.getUid()));
    }
}
