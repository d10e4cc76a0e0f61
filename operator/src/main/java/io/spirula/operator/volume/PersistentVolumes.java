package io.spirula.operator.volume;

import io.fabric8.kubernetes.api.model.CSIPersistentVolumeSource;
import io.fabric8.kubernetes.api.model.NodeSelector;
import io.fabric8.kubernetes.api.model.NodeSelectorRequirement;
import io.fabric8.kubernetes.api.model.NodeSelectorTermBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.api.model.PersistentVolumeBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaim;
import io.fabric8.kubernetes.api.model.PersistentVolumeClaimBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolumeSpec;
import io.fabric8.kubernetes.api.model.Quantity;
import io.fabric8.kubernetes.api.model.SecretReference;
import io.fabric8.kubernetes.api.model.VolumeNodeAffinity;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.AttachParameters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Mounter;
import io.spirula.csi.volume.AttachRecord;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.rbd.rados.RadosStore;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/** Converts between a PV and its volume's record. */
public final class PersistentVolumes {
    private static final String IMAGE_NAME = "imageName";

    private PersistentVolumes() {}

    /** Empty for another driver's PV, and for a static one. */
    public static Optional<Handle> handle(PersistentVolume volume, String driverName) {
        return Optional.ofNullable(volume.getSpec().getCsi())
                .filter(csi -> driverName.equals(csi.getDriver()))
                .flatMap(csi -> Handle.parse(csi.getVolumeHandle()));
    }

    /** A PV that was written on another site, or by hand, may lack attributes and Secrets. The record keeps those. */
    public static VolumeRecord update(VolumeRecord record, PersistentVolume volume) {
        PersistentVolumeSpec spec = volume.getSpec();
        CSIPersistentVolumeSource csi = spec.getCsi();
        var attributes = new HashMap<>(record.attach().attributes());
        attributes.putAll(csi.getVolumeAttributes());
        attributes.keySet().removeIf(key -> key.equals(IMAGE_NAME) || key.startsWith("storage.kubernetes.io/"));
        var claim = new ClaimRecord(
                spec.getClaimRef().getNamespace(),
                spec.getClaimRef().getName(),
                volume.getMetadata().getName(),
                Objects.toString(spec.getStorageClassName(), ""),
                Objects.toString(spec.getPersistentVolumeReclaimPolicy(), "Retain"),
                secrets(record, csi));
        var attach = new AttachRecord(
                attributes,
                record.attach().topology(),
                "Block".equals(spec.getVolumeMode()),
                Objects.toString(csi.getFsType(), ""),
                spec.getMountOptions(),
                spec.getAccessModes());
        return record.boundAs(csi.getVolumeHandle(), claim, attach);
    }

    /**
     * The PV for a mirror's copy or a drill. It has no node affinity, which described the first site's nodes. Only an
     * encrypted volume keeps its Secrets: those of any other hold the first site's credentials, and may not exist here.
     */
    public static PersistentVolume forCopy(VolumeRecord record, Entry copy, String driverName, long sizeBytes) {
        ClaimRecord recorded = record.claim();
        var claim = new ClaimRecord(
                recorded.namespace(),
                recorded.name(),
                recorded.pvName(),
                recorded.storageClass(),
                recorded.reclaimPolicy(),
                copy.get(Entry.KMS_ID).isPresent() ? recorded.secrets() : Map.of());
        AttachRecord attach = record.attach().with(attributes(record, copy), Map.of());
        return build(driverName, record.handle(), sizeBytes, claim, attach);
    }

    /** A PV that is reserved for a claim, which need not exist yet. */
    public static PersistentVolume build(
            String driverName, String handle, long sizeBytes, ClaimRecord claim, AttachRecord attach) {
        Map<String, ClaimRecord.SecretName> secrets = claim.secrets();
        String size = sizeBytes % (1 << 20) == 0 ? (sizeBytes >> 20) + "Mi" : Long.toString(sizeBytes);
        return new PersistentVolumeBuilder()
                .withNewMetadata()
                .withName(claim.pvName())
                .addToAnnotations("pv.kubernetes.io/provisioned-by", driverName) // or the provisioner never deletes it
                .endMetadata()
                .withNewSpec()
                .withNewClaimRef()
                .withNamespace(claim.namespace())
                .withName(claim.name())
                .endClaimRef()
                .addToCapacity("storage", Quantity.parse(size))
                .withStorageClassName(claim.storageClass())
                .withAccessModes(attach.accessModes())
                .withVolumeMode(attach.volumeMode())
                .withMountOptions(attach.mountOptions())
                .withPersistentVolumeReclaimPolicy(claim.reclaimPolicy())
                .withNodeAffinity(affinity(attach.topology()))
                .withNewCsi()
                .withDriver(driverName)
                .withVolumeHandle(handle)
                .withFsType(attach.fsType())
                .withVolumeAttributes(new TreeMap<>(attach.attributes()))
                .withNodeStageSecretRef(reference(secrets.get(ClaimRecord.NODE_STAGE)))
                .withNodePublishSecretRef(reference(secrets.get(ClaimRecord.NODE_PUBLISH)))
                .withNodeExpandSecretRef(reference(secrets.get(ClaimRecord.NODE_EXPAND)))
                .withControllerPublishSecretRef(reference(secrets.get(ClaimRecord.CONTROLLER_PUBLISH)))
                .withControllerExpandSecretRef(reference(secrets.get(ClaimRecord.CONTROLLER_EXPAND)))
                .endCsi()
                .endSpec()
                .build();
    }

    /** The claim that a PV is reserved for. */
    public static PersistentVolumeClaim claimFor(PersistentVolume volume) {
        PersistentVolumeSpec spec = volume.getSpec();
        return new PersistentVolumeClaimBuilder()
                .withNewMetadata()
                .withNamespace(spec.getClaimRef().getNamespace())
                .withName(spec.getClaimRef().getName())
                .endMetadata()
                .withNewSpec()
                .withVolumeName(volume.getMetadata().getName())
                .withStorageClassName(spec.getStorageClassName())
                .withAccessModes(spec.getAccessModes())
                .withVolumeMode(spec.getVolumeMode())
                .withNewResources()
                .withRequests(spec.getCapacity())
                .endResources()
                .endSpec()
                .build();
    }

    private static @Nullable VolumeNodeAffinity affinity(Map<String, String> topology) {
        if (topology.isEmpty()) {
            return null;
        }
        var term = new NodeSelectorTermBuilder();
        new TreeMap<>(topology)
                .forEach((key, value) ->
                        term.addToMatchExpressions(new NodeSelectorRequirement(key, "In", List.of(value))));
        return new VolumeNodeAffinity(new NodeSelector(List.of(term.build())));
    }

    private static Map<String, String> attributes(VolumeRecord record, Entry copy) {
        var attributes = new TreeMap<>(record.attach().attributes());
        attributes.put(IMAGE_NAME, copy.imageName());
        // krbd reaches only Ceph, so a volume that insists on it could not be attached from an embedded store.
        if (!(copy.journal().store() instanceof RadosStore)
                && AttachParameters.ofVolume(attributes).order().equals(List.of(Mounter.KRBD))) {
            attributes.put(AttachParameters.TRY_OTHERS, "true");
        }
        return attributes;
    }

    private static Map<String, ClaimRecord.SecretName> secrets(VolumeRecord record, CSIPersistentVolumeSource csi) {
        var secrets = new HashMap<>(record.claim().secrets());
        BiConsumer<String, @Nullable SecretReference> add = (field, secret) -> {
            if (secret != null) {
                secrets.put(field, new ClaimRecord.SecretName(secret.getNamespace(), secret.getName()));
            }
        };
        add.accept(ClaimRecord.NODE_STAGE, csi.getNodeStageSecretRef());
        add.accept(ClaimRecord.NODE_PUBLISH, csi.getNodePublishSecretRef());
        add.accept(ClaimRecord.NODE_EXPAND, csi.getNodeExpandSecretRef());
        add.accept(ClaimRecord.CONTROLLER_PUBLISH, csi.getControllerPublishSecretRef());
        add.accept(ClaimRecord.CONTROLLER_EXPAND, csi.getControllerExpandSecretRef());
        return secrets;
    }

    private static @Nullable SecretReference reference(ClaimRecord.@Nullable SecretName secret) {
        return secret == null ? null : new SecretReference(secret.name(), secret.namespace());
    }
}
