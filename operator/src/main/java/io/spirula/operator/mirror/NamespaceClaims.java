package io.spirula.operator.mirror;

import io.fabric8.kubernetes.api.model.ObjectReference;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.client.KubernetesClient;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.operator.volume.PersistentVolumes;
import java.util.Locale;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;

/** Reads and creates the PersistentVolumeClaims of one namespace, and their PVs. Every read asks the API server. */
record NamespaceClaims(KubernetesClient kubernetes, String driverName, String namespace) {
    static Handle handle(PersistentVolume volume) {
        return Handle.of("volume", volume.getSpec().getCsi().getVolumeHandle());
    }

    /** Empty if there is no such claim. */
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
                .filter(named -> isBoundTo(named, claim))
                .orElseThrow(() -> new ReconcileException("ClaimNotBound", "claim " + claimName + " is not bound"));
        var csi = volume.getSpec().getCsi();
        if (csi == null || !csi.getDriver().equals(driverName)) {
            throw new ReconcileException("OtherDriver", "claim " + claimName + " is not a volume of " + driverName);
        }
        return Optional.of(volume);
    }

    /** Asks the PVs and not the volume's record, which may be out of date, above all on a copy. */
    boolean belongsToAnotherClaim(Handle handle, String claimName) {
        return volumesWith(handle.uuid())
                .map(volume -> volume.getSpec().getClaimRef())
                .anyMatch(claim ->
                        claim == null || !namespace.equals(claim.getNamespace()) || !claimName.equals(claim.getName()));
    }

    /** Creates the PV that a record describes, and then its claim. It finishes what an earlier attempt began. */
    PersistentVolume create(VolumeRecord record, Entry copy, long sizeBytes) {
        ClaimRecord model = record.claim();
        PersistentVolume wanted = PersistentVolumes.forCopy(record, copy, driverName, sizeBytes);
        if (volumesWith(record.uuid())
                .anyMatch(other -> !other.getMetadata().getName().equals(model.pvName()))) {
            throw new ReconcileException(
                    "VolumeExists", "the volume that claim " + model.name() + " had belongs to another PV now");
        }
        PersistentVolume volume =
                kubernetes.persistentVolumes().withName(model.pvName()).get();
        if (volume == null) {
            volume = kubernetes.resource(wanted).create();
        } else if (!isFor(volume, namespace, model.name(), "") || !has(volume, record.uuid())) {
            throw new ReconcileException(
                    "VolumeExists", "PV " + model.pvName() + " exists, with another claim or another volume");
        }
        kubernetes.resource(PersistentVolumes.claimFor(wanted)).create();
        return volume;
    }

    private Stream<PersistentVolume> volumesWith(UUID uuid) {
        return kubernetes.persistentVolumes().list().getItems().stream().filter(volume -> has(volume, uuid));
    }

    /** Compares UUIDs, because handles of one volume can differ in cluster and pool, and a static PV has its image's name. */
    private boolean has(PersistentVolume volume, UUID uuid) {
        var csi = volume.getSpec().getCsi();
        return csi != null
                && driverName.equals(csi.getDriver())
                && csi.getVolumeHandle().toLowerCase(Locale.ROOT).endsWith(uuid.toString());
    }

    /** A user can name any PV in a claim, so the PV must name the claim too. */
    static boolean isBoundTo(PersistentVolume volume, PersistentVolumeClaim claim) {
        var metadata = claim.getMetadata();
        return isFor(volume, metadata.getNamespace(), metadata.getName(), metadata.getUid());
    }

    private static boolean isFor(PersistentVolume volume, String namespace, String claimName, String claimUid) {
        ObjectReference claim = volume.getSpec().getClaimRef();
        return claim != null
                && namespace.equals(claim.getNamespace())
                && claimName.equals(claim.getName())
                && (claim.getUid() == null || claimUid.equals(claim.getUid()));
    }
}
