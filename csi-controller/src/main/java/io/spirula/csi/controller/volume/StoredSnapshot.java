package io.spirula.csi.controller.volume;

import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.request.Handle;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import java.util.Optional;
import java.util.UUID;

/**
 * A snapshot that exists: an RBD snapshot of its volume's image, which may be in the trash, or of ceph-csi's clone of
 * it.
 */
public record StoredSnapshot(Entry entry, ImageRef image, Snapshot snapshot) {
    public static Optional<StoredSnapshot> find(Entry entry) {
        return imageOf(entry)
                .flatMap(image -> IdempotentRbd.describe(entry.journal().store(), image))
                .flatMap(header -> header.snapshot(entry.imageName())
                        .map(snapshot -> new StoredSnapshot(entry, header.image(), snapshot)));
    }

    /**
     * Finds the image by name while the volume exists, since a copy in another pool has another id. In the trash it is
     * found by id.
     */
    static Optional<ImageRef> imageOf(Entry entry) {
        CsiJournal journal = entry.journal();
        String idKey = entry.isImageOfItsOwn() ? Entry.IMAGE_ID : Entry.SOURCE_ID;
        return journal.images()
                .find(entry.holderName())
                .or(() -> entry.get(idKey).map(id -> new ImageRef(journal.namespace(), id)));
    }

    /** ceph-csi records only the name of the volume's image. */
    public static Handle volumeOf(Entry entry) {
        return entry.get(Entry.SOURCE_VOLUME)
                .flatMap(Handle::parse)
                .orElseGet(() -> new Handle(
                        entry.journal().cluster().id(),
                        entry.journal().poolId(),
                        entry.get(Entry.SOURCE_NAME)
                                .flatMap(JournalRegenerator::uuidIn)
                                .orElse(new UUID(0, 0))));
    }

    /** The least size of a volume that is restored from this snapshot. */
    public long sizeBytes() {
        return snapshot.size() - entry.addedBytes(image);
    }

    public SnapshotRef ref() {
        return new SnapshotRef(image, snapshot.id());
    }
}
