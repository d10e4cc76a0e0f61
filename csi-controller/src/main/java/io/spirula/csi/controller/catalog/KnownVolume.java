package io.spirula.csi.controller.catalog;

import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.controller.trash.DeletedVolume;
import io.spirula.csi.controller.volume.StoredSnapshot;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.Replicas;
import io.spirula.csi.volume.SnapshotRecord;
import io.spirula.csi.volume.VolumeRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.format.ImageHeader;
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
 * @param handle what a PV of the volume has to name
 * @param heldBytes what a deleted volume holds; 0 for others
 * @param keepUntil when a deleted volume will be purged
 * @param replica true for a mirror's copy
 * @param copies the other clusters that have an image of the volume
 */
public record KnownVolume(
        State state,
        Entry entry,
        VolumeRecord record,
        Handle handle,
        long sizeBytes,
        Instant createdAt,
        long heldBytes,
        Optional<Instant> keepUntil,
        List<Snapshot> snapshots,
        boolean replica,
        List<String> copies) {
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

    public record Snapshot(Entry entry, SnapshotRecord record, Instant createdAt) {
        static Snapshot of(StoredSnapshot stored) {
            return new Snapshot(
                    stored.entry(),
                    VolumeRecords.readSnapshot(stored.entry(), stored.image()),
                    stored.snapshot().createdAt());
        }

        /** The name of the VolumeSnapshot. */
        public String name() {
            return known(record.name()).orElseGet(() -> "snapshot-" + entry.uuid());
        }

        public String contentName() {
            return known(record.contentName()).orElseGet(() -> "snapcontent-" + entry.uuid());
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
        Optional<ImageHeader> header = image.flatMap(ref -> IdempotentRbd.describe(store, ref));
        VolumeRecord record =
                image.map(ref -> VolumeRecords.read(entry, ref)).orElseGet(() -> VolumeRecords.read(entry, Map.of()));
        return new KnownVolume(
                state,
                entry,
                record,
                handleHere(entry, record),
                header.map(found -> found.size() - entry.addedBytes(found.image()))
                        .orElse(0L),
                header.map(ImageHeader::createdAt).orElse(Instant.EPOCH),
                deleted.map(DeletedVolume::heldBytes).orElse(0L),
                deleted.map(DeletedVolume::keepUntil),
                snapshots,
                image.filter(ref -> Replicas.isReplica(store, ref)).isPresent(),
                List.of());
    }

    /** This volume, merged with what the other stores have of it. */
    KnownVolume mergedWith(List<KnownVolume> others) {
        // The PV's handle is sure to lead here only while the store that it names knows where the volume went.
        Handle pvHandle = Handle.parse(record.handle())
                .filter(recorded ->
                        others.stream().anyMatch(other -> other.clusterId().equals(recorded.clusterId())))
                .orElse(handle);
        List<String> copyClusters = others.stream()
                .filter(other -> other.state == State.LIVE)
                .map(KnownVolume::clusterId)
                .toList();
        return new KnownVolume(
                state,
                entry,
                record,
                pvHandle,
                sizeBytes,
                createdAt,
                heldBytes,
                keepUntil,
                snapshots,
                replica,
                copyClusters);
    }

    public String clusterId() {
        return entry.journal().cluster().id();
    }

    /** True if the volume is not in the cluster that its handle names. */
    public boolean hasMoved() {
        return !handle.clusterId().equals(handleHere(entry, record).clusterId());
    }

    public String namespace() {
        return known(record.claim().namespace())
                .or(() -> snapshots.stream()
                        .flatMap(snapshot -> known(snapshot.record().namespace()).stream())
                        .findFirst())
                .orElse("default");
    }

    /** The claim's name, or else the PV's: ceph-csi records the claim only with {@code --setmetadata}. */
    public String claim() {
        return known(record.claim().name()).orElseGet(this::pvName);
    }

    public String claimPath() {
        return namespace() + "/" + claim();
    }

    public String pvName() {
        return known(record.claim().pvName()).orElseGet(() -> "pvc-" + entry.uuid());
    }

    /** The handle of this volume or of a snapshot of it. */
    public Handle handleOf(Entry member) {
        return member.uuid().equals(entry.uuid()) ? handle : handleHere(member, record);
    }

    /** A store that was opened by its address has no id of its own. */
    private static Handle handleHere(Entry member, VolumeRecord record) {
        Handle here = member.handle();
        String clusterId = here.clusterId().equals(Clusters.DEFAULT_ID)
                ? record.attach().attributes().getOrDefault("clusterID", here.clusterId())
                : here.clusterId();
        return new Handle(clusterId, here.poolId(), here.uuid());
    }

    private static Optional<String> known(String text) {
        return Optional.of(text).filter(_ -> !text.isEmpty());
    }
}
