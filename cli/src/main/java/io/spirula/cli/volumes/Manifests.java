package io.spirula.cli.volumes;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import io.spirula.csi.call.Fault;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Fields;
import io.spirula.csi.server.IdentityService;
import io.spirula.csi.volume.AttachRecord;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import picocli.CommandLine.Option;

/** Writes the Kubernetes objects that bind what is in the store. Every value is JSON, so that text stays text. */
final class Manifests {
    private static final Gson JSON = new GsonBuilder().disableHtmlEscaping().create();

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

    /** Its snapshots are left out, since any that it still has are bound already. */
    String ofVolume(KnownVolume volume) {
        return String.join("", documents(volume, true, false)).stripTrailing();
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
        return volumes.stream()
                .flatMap(volume -> documents(volume, volume.state() == KnownVolume.State.LIVE, true).stream())
                .distinct()
                .collect(Collectors.joining())
                .stripTrailing();
    }

    private List<String> documents(KnownVolume volume, boolean withVolume, boolean withSnapshots) {
        Name owner = claimOf(volume);
        var documents = new ArrayList<String>();
        if (withVolume) {
            documents.add(volume(volume, owner));
            documents.add(claim(volume, owner));
        }
        if (withSnapshots) {
            volume.snapshots().forEach(snapshot -> documents.add(snapshot(volume, snapshot)));
        }
        if (!documents.isEmpty()) {
            documents.addFirst(
                    fill("---\napiVersion: v1\nkind: Namespace\nmetadata:\n  name: %s\n", owner.namespace()));
        }
        return documents;
    }

    private String volume(KnownVolume volume, Name owner) {
        AttachRecord attach = volume.record().attach();

        var attributes = new TreeMap<>(attach.attributes());
        attributes.put("imageName", volume.entry().imageName());
        // Without the annotation, nothing would ever delete the volume.
        String text = fill(
                """
                ---
                apiVersion: v1
                kind: PersistentVolume
                metadata:
                  name: %s
                  annotations:
                    pv.kubernetes.io/provisioned-by: %s
                spec:
                  claimRef: %s
                  storageClassName: %s
                  persistentVolumeReclaimPolicy: Delete
                  capacity:
                    storage: %s
                  accessModes: %s
                  volumeMode: %s
                  mountOptions: %s
                  csi:
                    driver: %s
                    volumeHandle: %s
                    fsType: %s
                    volumeAttributes: %s
                """,
                volume.pvName(),
                driver,
                owner,
                classOf(volume),
                size(volume),
                attach.accessModes(),
                attach.volumeMode(),
                attach.mountOptions(),
                driver,
                volume.handleOf(volume.entry()).toString(),
                attach.fsType(),
                attributes);
        return text + secretRefs(volume) + affinity(attach.topology());
    }

    private String claim(KnownVolume volume, Name owner) {
        return fill(
                """
                ---
                apiVersion: v1
                kind: PersistentVolumeClaim
                metadata: %s
                spec:
                  volumeName: %s
                  storageClassName: %s
                  accessModes: %s
                  volumeMode: %s
                  resources:
                    requests:
                      storage: %s
                """,
                owner,
                volume.pvName(),
                classOf(volume),
                volume.record().attach().accessModes(),
                volume.record().attach().volumeMode(),
                size(volume));
    }

    private String snapshot(KnownVolume volume, KnownVolume.Snapshot snapshot) {
        var owner = new Name(claimOf(volume).namespace(), snapshot.name());
        return fill(
                """
                ---
                apiVersion: snapshot.storage.k8s.io/v1
                kind: VolumeSnapshotContent
                metadata:
                  name: %s
                spec:
                  volumeSnapshotRef: %s
                  deletionPolicy: Delete
                  driver: %s
                  source:
                    snapshotHandle: %s
                ---
                apiVersion: snapshot.storage.k8s.io/v1
                kind: VolumeSnapshot
                metadata: %s
                spec:
                  source:
                    volumeSnapshotContentName: %s
                """,
                snapshot.contentName(),
                owner,
                driver,
                volume.handleOf(snapshot.entry()).toString(),
                owner,
                snapshot.contentName());
    }

    private String classOf(KnownVolume volume) {
        String recorded = volume.record().claim().storageClass();
        return storageClass.orElse(volume.record().claim().isFromPv() ? recorded : "spirula");
    }

    private static String recordedSecretRefs(KnownVolume volume) {
        boolean atHome = volume.record().handle().equals(volume.handle().toString()) && !volume.hasMoved();
        if (!atHome && volume.entry().get(Entry.KMS_ID).isEmpty()) {
            return ""; // they hold another site's credentials
        }
        return new TreeMap<>(volume.record().claim().secrets())
                .entrySet().stream()
                        .map(ref -> fill("    %s: %s\n", ref.getKey(), ref.getValue()))
                        .collect(Collectors.joining());
    }

    private String secretRefs(KnownVolume volume) {
        return secret.map(text -> Name.parse("--secret", text))
                .map(name -> fill(
                        "    nodeStageSecretRef: %s\n    nodeExpandSecretRef: %s\n    controllerExpandSecretRef: %s\n",
                        name, name, name))
                .orElseGet(() -> recordedSecretRefs(volume));
    }

    private static String affinity(Map<String, String> topology) {
        var demands = new TreeMap<>(topology)
                .entrySet().stream()
                        .map(segment -> new TreeMap<>(Map.of(
                                "key", segment.getKey(), "operator", "In", "values", List.of(segment.getValue()))))
                        .toList();
        return demands.isEmpty()
                ? ""
                : fill(
                        "  nodeAffinity:\n    required:\n      nodeSelectorTerms:\n        - matchExpressions: %s\n",
                        demands);
    }

    private Name claimOf(KnownVolume volume) {
        return claim.map(text -> Name.parse("--claim", text))
                .orElseGet(() -> new Name(volume.namespace(), volume.claim()));
    }

    private static String size(KnownVolume volume) {
        long bytes = volume.sizeBytes();
        return bytes % (1 << 20) == 0 ? (bytes >> 20) + "Mi" : Long.toString(bytes);
    }

    private static String fill(String template, Object... values) {
        Iterator<Object> next = List.of(values).iterator();
        return Pattern.compile("%s")
                .matcher(template)
                .replaceAll(_ -> Matcher.quoteReplacement(JSON.toJson(next.next())));
    }
}
