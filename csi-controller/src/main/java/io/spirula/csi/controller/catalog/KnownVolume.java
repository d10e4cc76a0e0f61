package io.spirula.csi.controller.catalog;

import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.controller.lineage.Rbd;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.controller.volume.Binding;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.request.Handle;
import io.spirula.csi.request.Parameters;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;

/**
 * What the store knows of a volume, and of the claim that it had.
 *
 * @param heldBytes what a deleted volume holds; 0 for others
 * @param keepUntil when a deleted volume will be purged
 */
public record KnownVolume(
        State state,
        Entry entry,
        Map<String, String> metadata,
        long sizeBytes,
        Instant createdAt,
        long heldBytes,
        Optional<Instant> keepUntil,
        List<Snapshot> snapshots) {
    public enum State {
        LIVE,
        /** Its creation was cut short, or is under way. */
        UNFINISHED,
        DELETED,
        /** Nothing is left but its snapshots, or its journal entry. */
        GONE;

        public String word() {
            return name().toLowerCase(Locale.ROOT);
        }
    }

    public record Snapshot(Entry entry, Instant createdAt) {
        /** Of the VolumeSnapshot. */
        public String name() {
            return entry.get(Parameters.SIDECAR_PREFIX + "volumesnapshot/name")
                    .orElseGet(() -> "snapshot-" + entry.uuid());
        }

        public String contentName() {
            return entry.get(Parameters.SIDECAR_PREFIX + "volumesnapshotcontent/name")
                    .orElseGet(() -> "snapcontent-" + entry.uuid());
        }
    }

    public static KnownVolume of(Entry entry, List<Snapshot> snapshots) {
        Optional<ImageRef> image = entry.findImage();
        State state = !entry.isComplete() ? State.UNFINISHED : image.isPresent() ? State.LIVE : State.GONE;
        return describe(state, entry, image, Optional.empty(), snapshots);
    }

    public static KnownVolume of(DeletedVolume deleted, List<Snapshot> snapshots) {
        return describe(State.DELETED, deleted.entry(), Optional.of(deleted.image()), Optional.of(deleted), snapshots);
    }

    static KnownVolume gone(Entry entry, List<Snapshot> snapshots) {
        return describe(State.GONE, entry, Optional.empty(), Optional.empty(), snapshots);
    }

    private static KnownVolume describe(
            State state,
            Entry entry,
            Optional<ImageRef> image,
            Optional<DeletedVolume> deleted,
            List<Snapshot> snapshots) {
        ObjectStore store = entry.journal().store();
        Optional<ImageHeader> header = image.flatMap(ref -> Rbd.describe(store, ref));
        return new KnownVolume(
                state,
                entry,
                image.<Map<String, String>>map(ref -> new ImageMetadata(store, ref).all())
                        .orElse(Map.of()),
                header.map(found -> found.size() - entry.addedBytes(found.image()))
                        .orElse(0L),
                header.map(ImageHeader::createdAt).orElse(Instant.EPOCH),
                deleted.map(DeletedVolume::heldBytes).orElse(0L),
                deleted.map(DeletedVolume::keepUntil),
                snapshots);
    }

    public String namespace() {
        return sidecars("pvc/namespace")
                .or(() -> entry.get(Entry.OWNER))
                .or(() -> snapshots.stream()
                        .flatMap(snapshot -> snapshot.entry().get(Entry.OWNER).stream())
                        .findFirst())
                .orElse("default");
    }

    /** ceph-csi records it only with --setmetadata, so the PV's name may have to do. */
    public String claim() {
        return sidecars("pvc/name").orElseGet(this::pvName);
    }

    public String claimPath() {
        return namespace() + "/" + claim();
    }

    public String pvName() {
        return sidecars("pv/name")
                .or(() -> Optional.of(entry.requestName()).filter(name -> !name.isEmpty()))
                .orElseGet(() -> "pvc-" + entry.uuid());
    }

    public Binding binding() {
        return Binding.of(entry, metadata);
    }

    /** The handle of this volume or of a snapshot of it. A store that was opened by its address has no id of its own. */
    public Handle handleOf(Entry member) {
        Handle here = member.handle();
        String clusterId = here.clusterId().equals(Clusters.DEFAULT_ID)
                ? binding().attributes().getOrDefault("clusterID", here.clusterId())
                : here.clusterId();
        return new Handle(clusterId, here.poolId(), here.uuid());
    }

    private Optional<String> sidecars(String name) {
        return Optional.ofNullable(metadata.get(Parameters.SIDECAR_PREFIX + name));
    }
}
