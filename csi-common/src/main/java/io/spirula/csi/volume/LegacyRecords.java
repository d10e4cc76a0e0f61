package io.spirula.csi.volume;

import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Intervals;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Puts a record together for a volume that has none. The first release kept the facts in the journal entry and in two
 * keys of the image's metadata, and ceph-csi keeps a few of them. The old keys stay, so that a rollback finds them.
 */
final class LegacyRecords {
    /** Written by CreateVolume, with the fields of an {@link AttachRecord}. */
    private static final String BINDING_KEY = "rbd.spirula.io/binding";

    /** Written by the operator, for a volume with a VolumeMirror. */
    private static final String PV_KEY = "spirula.io/volume";

    /** Not private, since only Gson calls its constructor. */
    record Pv(
            String namespace,
            String claimName,
            String name,
            String handle,
            String storageClass,
            List<String> accessModes,
            @Nullable String volumeMode,
            String fsType,
            @Nullable List<String> mountOptions,
            String reclaimPolicy,
            ClaimRecord.@Nullable SecretName stageSecret) {
        Pv {
            Stream.of(namespace, claimName, name, handle, storageClass, fsType, reclaimPolicy)
                    .forEach(Objects::requireNonNull);
            accessModes = List.copyOf(accessModes);
            mountOptions = mountOptions == null ? null : List.copyOf(mountOptions);
        }

        /** Only an encrypted volume's Secret was recorded. Growing one needs the same passphrase. */
        ClaimRecord claim() {
            Map<String, ClaimRecord.SecretName> secrets = stageSecret == null
                    ? Map.of()
                    : Map.of(ClaimRecord.NODE_STAGE, stageSecret, ClaimRecord.NODE_EXPAND, stageSecret);
            return new ClaimRecord(namespace, claimName, name, storageClass, reclaimPolicy, secrets);
        }

        AttachRecord over(AttachRecord made) {
            return new AttachRecord(
                    made.attributes(),
                    made.topology(),
                    "Block".equals(volumeMode),
                    fsType,
                    mountOptions == null ? List.of() : mountOptions,
                    accessModes);
        }
    }

    private LegacyRecords() {}

    /** False for a volume of ceph-csi or a static one, whose record would be mostly guesses. */
    static boolean wrote(Map<String, String> metadata) {
        return metadata.containsKey(BINDING_KEY) || metadata.containsKey(PV_KEY);
    }

    static VolumeRecord recordOf(Entry volume, Map<String, String> metadata) {
        String clusterId = volume.journal().cluster().id();
        AttachRecord attach = RecordJson.parse(metadata.getOrDefault(BINDING_KEY, ""), AttachRecord.class)
                .orElseGet(() -> AttachRecord.usual(clusterId));
        // A volume that has moved left its journal entry behind, but its class's parameters came along as attributes.
        Map<String, String> parameters = attach.attributes();
        long retentionSeconds = volume.get(Entry.RETENTION)
                .map(Long::valueOf)
                .or(() -> Optional.ofNullable(parameters.get("keepDeletedFor"))
                        .filter(text -> text.matches(Intervals.FORM))
                        .map(text -> Intervals.parse(text).toSeconds()))
                .orElse(0L);
        Double maxOvercommit = volume.get(Entry.MAX_OVERCOMMIT)
                .or(() -> Optional.ofNullable(parameters.get("maxOvercommit"))
                        .filter(text -> text.matches("[0-9]{1,9}(\\.[0-9]{1,9})?")))
                .map(Double::valueOf)
                .orElse(null);
        var made = new VolumeRecord(
                VolumeRecord.VERSION,
                volume.id(),
                parameters.getOrDefault("clusterID", clusterId),
                ClaimRecord.named(metadata, volume.get(Entry.OWNER).orElse(""), volume.requestName()),
                attach,
                retentionSeconds,
                maxOvercommit);
        return RecordJson.parse(metadata.getOrDefault(PV_KEY, ""), Pv.class)
                .filter(pv -> Handle.uuidOf(pv.handle()).equals(volume.uuid()))
                .map(pv -> made.boundAs(pv.handle(), pv.claim(), pv.over(attach)))
                .orElse(made);
    }
}
