package io.spirula.cli.volumes;

import io.fabric8.kubernetes.api.model.GenericKubernetesResourceBuilder;
import io.fabric8.kubernetes.api.model.HasMetadata;
import io.fabric8.kubernetes.api.model.NamespaceBuilder;
import io.fabric8.kubernetes.api.model.ObjectMetaBuilder;
import io.fabric8.kubernetes.api.model.ObjectReferenceBuilder;
import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.fabric8.kubernetes.client.utils.KubernetesSerialization;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Fields;
import io.spirula.csi.server.IdentityService;
import io.spirula.csi.volume.AttachRecord;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.ClaimRecord.SecretName;
import io.spirula.operator.volume.PersistentVolumes;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Option;

/** Writes the Kubernetes objects that bind the store's volumes and snapshots in a cluster, as YAML. */
final class Manifests {
    private static final String SNAPSHOT_API = "snapshot.storage.k8s.io/v1";

    @Option(names = "--driver-name", paramLabel = "NAME", description = "Default: ${DEFAULT-VALUE}.")
    private String driver = IdentityService.USUAL_NAME;

    @Option(
            names = "--storage-class",
            paramLabel = "NAME",
            description = "Default: the class on record, or else spirula.")
    private Optional<String> storageClass = Optional.empty();

    @Option(
            names = "--secret",
            paramLabel = "NAMESPACE/NAME",
            description =
                    "The Secret for staging and growth, which an encrypted volume needs. Default: those on record.")
    private Optional<String> secret = Optional.empty();

    @Option(
            names = "--claim",
            paramLabel = "NAMESPACE/NAME",
            description = "Bind one volume to this claim, in place of the one that it had.")
    private Optional<String> claim = Optional.empty();

    private record Name(String namespace, String name) {
        static Name parse(String flag, String text) {
            String[] parts = text.split("/", -1);
            if (parts.length != 2 || parts[0].isEmpty() || parts[1].isEmpty()) {
                throw Fault.INVALID.because(flag + " takes NAMESPACE/NAME, not " + Fields.quote(text));
            }
            return new Name(parts[0], parts[1]);
        }
    }

    /** The PV and the claim of one volume. Its snapshots are left out, because Kubernetes still has those. */
    String ofVolume(KnownVolume volume) {
        return yaml(objects(volume, true, false).stream());
    }

    /** Deleted volumes stay deleted, but their snapshots are bound. */
    String ofAll(List<KnownVolume> volumes) {
        List<KnownVolume> live = volumes.stream()
                .filter(volume -> volume.state() == KnownVolume.State.LIVE)
                .toList();
        var claims = new HashSet<Name>();
        for (KnownVolume volume : live) {
            if (!claims.add(claimOf(volume))) {
                throw Fault.INVALID.because("several volumes would be bound to the claim "
                        + claimOf(volume).name() + "; name the PVs that you want");
            }
        }
        return yaml(volumes.stream()
                .flatMap(volume -> objects(volume, volume.state() == KnownVolume.State.LIVE, true).stream()));
    }

    private static String yaml(Stream<HasMetadata> objects) {
        var serialization = new KubernetesSerialization();
        return objects.map(serialization::asYaml)
                .distinct()
                .collect(Collectors.joining())
                .stripTrailing();
    }

    private List<HasMetadata> objects(KnownVolume volume, boolean withVolume, boolean withSnapshots) {
        Name owner = claimOf(volume);
        var objects = new ArrayList<HasMetadata>();
        if (withVolume) {
            PersistentVolume persistent = persistentVolume(volume, owner);
            objects.add(persistent);
            objects.add(PersistentVolumes.claimFor(persistent));
        }
        if (withSnapshots) {
            volume.snapshots().forEach(snapshot -> objects.addAll(snapshot(volume, snapshot, owner.namespace())));
        }
        if (!objects.isEmpty()) {
            objects.addFirst(new NamespaceBuilder()
                    .withNewMetadata()
                    .withName(owner.namespace())
                    .endMetadata()
                    .build());
        }
        return objects;
    }

    private PersistentVolume persistentVolume(KnownVolume volume, Name owner) {
        AttachRecord attach = volume.record().attach();
        var attributes = new HashMap<>(attach.attributes());
        attributes.put("imageName", volume.entry().imageName());
        return PersistentVolumes.build(
                driver,
                volume.handleOf(volume.entry()).toString(),
                volume.sizeBytes(),
                new ClaimRecord(
                        owner.namespace(), owner.name(), volume.pvName(), classOf(volume), "Delete", secrets(volume)),
                attach.with(attributes, attach.topology()));
    }

    /** The snapshot API is an add-on, for which the client has no classes. */
    private List<HasMetadata> snapshot(KnownVolume volume, KnownVolume.Snapshot snapshot, String namespace) {
        var contentSpec = new TreeMap<>(Map.of(
                "volumeSnapshotRef",
                new ObjectReferenceBuilder()
                        .withNamespace(namespace)
                        .withName(snapshot.name())
                        .build(),
                "deletionPolicy",
                "Delete",
                "driver",
                driver,
                "source",
                Map.of("snapshotHandle", volume.handleOf(snapshot.entry()).toString())));
        return List.of(
                snapshotObject(
                        "VolumeSnapshotContent", new ObjectMetaBuilder().withName(snapshot.contentName()), contentSpec),
                snapshotObject(
                        "VolumeSnapshot",
                        new ObjectMetaBuilder().withNamespace(namespace).withName(snapshot.name()),
                        Map.of("source", Map.of("volumeSnapshotContentName", snapshot.contentName()))));
    }

    private static HasMetadata snapshotObject(String kind, ObjectMetaBuilder metadata, Map<String, ?> spec) {
        return new GenericKubernetesResourceBuilder()
                .withApiVersion(SNAPSHOT_API)
                .withKind(kind)
                .withMetadata(metadata.build())
                .addToAdditionalProperties("spec", spec)
                .build();
    }

    private String classOf(KnownVolume volume) {
        String recorded = volume.record().claim().storageClass();
        return storageClass.orElse(volume.record().claim().isFromPv() ? recorded : "spirula");
    }

    private Map<String, SecretName> secrets(KnownVolume volume) {
        return secret.map(text -> Name.parse("--secret", text))
                .map(name -> new SecretName(name.namespace(), name.name()))
                .map(name -> Map.of(
                        ClaimRecord.NODE_STAGE,
                        name,
                        ClaimRecord.NODE_EXPAND,
                        name,
                        ClaimRecord.CONTROLLER_EXPAND,
                        name))
                .orElseGet(() -> recordedSecrets(volume));
    }

    /** After a failover they hold another site's credentials, so only an encrypted volume keeps them. */
    private static Map<String, SecretName> recordedSecrets(KnownVolume volume) {
        boolean onFirstSite = volume.record().handle().equals(volume.handle().toString()) && !volume.hasMoved();
        return onFirstSite || volume.entry().get(Entry.KMS_ID).isPresent()
                ? volume.record().claim().secrets()
                : Map.of();
    }

    private Name claimOf(KnownVolume volume) {
        return claim.map(text -> Name.parse("--claim", text))
                .orElseGet(() -> new Name(volume.namespace(), volume.claim()));
    }
}
