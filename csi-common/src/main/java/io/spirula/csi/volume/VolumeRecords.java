package io.spirula.csi.volume;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.journal.Kind;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.StoreException;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Reads and writes the record in an image's metadata. The image may be in the trash. */
public final class VolumeRecords {
    public static final String KEY = "rbd.spirula.io/volume";

    /** Followed by a snapshot's UUID. */
    private static final String SNAPSHOT_PREFIX = KEY + ".snapshot.";

    private static final Logger LOG = LoggerFactory.getLogger(VolumeRecords.class);

    private VolumeRecords() {}

    /** What a new image starts with, so that it never exists without its record. */
    public static Map<String, String> asMetadata(VolumeRecord record) {
        return Map.of(KEY, RecordJson.format(record));
    }

    /** The stored record, or else the one that a migration would store. It writes nothing. */
    public static VolumeRecord read(Entry volume, ImageRef image) {
        ImageMetadata metadata = metadata(volume, image);
        return stored(volume, metadata).orElseGet(() -> LegacyRecords.recordOf(volume, metadata.all()));
    }

    /** The same, for a caller that has read the image's metadata, or that has no image. */
    public static VolumeRecord read(Entry volume, Map<String, String> metadata) {
        return parse(volume, metadata.getOrDefault(KEY, "")).orElseGet(() -> LegacyRecords.recordOf(volume, metadata));
    }

    /** Stores a change, unless it changes nothing. A replica's record comes from its primary, and is left alone. */
    public static void update(Entry volume, ImageRef image, UnaryOperator<VolumeRecord> change) {
        ImageMetadata metadata = metadata(volume, image);
        Optional<VolumeRecord> stored = stored(volume, metadata);
        VolumeRecord record = change.apply(stored.orElseGet(() -> LegacyRecords.recordOf(volume, metadata.all())));
        if (stored.equals(Optional.of(record))
                || record.version() > VolumeRecord.VERSION
                || Replicas.isReplica(volume.journal().store(), image)) {
            return;
        }
        CallContext.step("writing the record of " + volume.subject());
        if (stored.isEmpty()) {
            migrateSnapshots(volume, image); // first, since the main key marks the migration as done
        }
        metadata.set(KEY, RecordJson.format(record));
    }

    /**
     * Gives a volume of the first release its record. A failure, on a full store say, must not keep anybody from the
     * volume: it can be read as it is, and its next use tries again.
     */
    public static void migrate(Entry volume) {
        try {
            volume.findImage()
                    .filter(image -> stored(volume, metadata(volume, image)).isEmpty()
                            && LegacyRecords.wrote(metadata(volume, image).all()))
                    .ifPresent(image -> update(volume, image, UnaryOperator.identity()));
        } catch (StoreException e) {
            LOG.warn("{} has no record yet: {}", volume.subject(), e.getMessage());
        }
    }

    /** Reads a snapshot's names from the image that has the snapshot. */
    public static SnapshotRecord readSnapshot(Entry snapshot, ImageRef image) {
        return metadata(snapshot, image)
                .get(snapshotKey(snapshot.uuid()))
                .flatMap(text -> RecordJson.parse(text, SnapshotRecord.class))
                .orElseGet(() -> SnapshotRecord.requested(snapshot));
    }

    /** Call it before the snapshot is taken, so that a mirror's copy never has the snapshot without its name. */
    public static void addSnapshot(Entry snapshot, ImageRef image) {
        var record = SnapshotRecord.requested(snapshot);
        if (!record.isEmpty() && !Replicas.isReplica(snapshot.journal().store(), image)) {
            metadata(snapshot, image).set(snapshotKey(snapshot.uuid()), RecordJson.format(record));
        }
    }

    /** Does nothing if the image or the name has gone. */
    public static void removeSnapshot(Entry snapshot, ImageRef image) {
        ImageMetadata metadata = metadata(snapshot, image);
        if (metadata.get(snapshotKey(snapshot.uuid())).isPresent()) {
            metadata.remove(snapshotKey(snapshot.uuid()));
        }
    }

    private static void migrateSnapshots(Entry volume, ImageRef image) {
        CsiJournal volumes = volume.journal();
        var snapshots = new CsiJournal(volumes.cluster(), volumes.poolId(), Kind.SNAPSHOT);
        Image.describe(volumes.store(), image).snapshots().stream()
                .flatMap(snapshot -> JournalRegenerator.uuidIn(snapshot.name()).flatMap(snapshots::find).stream())
                .forEach(snapshot -> addSnapshot(snapshot, image));
    }

    private static Optional<VolumeRecord> stored(Entry volume, ImageMetadata metadata) {
        return metadata.get(KEY).flatMap(text -> parse(volume, text));
    }

    private static Optional<VolumeRecord> parse(Entry volume, String text) {
        return RecordJson.parse(text, VolumeRecord.class)
                .filter(record -> record.uuid().equals(volume.uuid()));
    }

    private static String snapshotKey(UUID snapshot) {
        return SNAPSHOT_PREFIX + snapshot;
    }

    private static ImageMetadata metadata(Entry entry, ImageRef image) {
        return new ImageMetadata(entry.journal().store(), image);
    }
}
