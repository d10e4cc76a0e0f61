package io.spirula.csi.controller.volume;

import io.spirula.csi.controller.lineage.Rbd;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.ImageRef;
import java.util.Optional;

/** A complete volume. */
public record StoredVolume(Entry entry, long sizeBytes) {
    public static StoredVolume of(Entry entry, ImageRef image) {
        return new StoredVolume(
                entry, Image.describe(entry.journal().store(), image).size() - entry.addedBytes(image));
    }

    public boolean isReplica() {
        return entry.findImage()
                .filter(image -> MirroredVolume.isReplica(entry.journal().store(), image))
                .isPresent();
    }

    /** Empty for a volume that is half made or half deleted. */
    public static Optional<StoredVolume> find(Entry entry) {
        return entry.findImage()
                .filter(_ -> entry.isComplete())
                .flatMap(image -> Rbd.describe(entry.journal().store(), image))
                .map(header -> new StoredVolume(entry, header.size() - entry.addedBytes(header.image())));
    }
}
