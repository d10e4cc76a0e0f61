package io.spirula.csi.controller.volume;

import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.volume.Replicas;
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
                .filter(image -> Replicas.isReplica(entry.journal().store(), image))
                .isPresent();
    }

    /** Empty for a volume that is half made or half deleted. */
    public static Optional<StoredVolume> find(Entry entry) {
        return entry.findImage()
                .filter(_ -> entry.isComplete())
                .flatMap(image -> IdempotentRbd.describe(entry.journal().store(), image))
                .map(header -> new StoredVolume(entry, header.size() - entry.addedBytes(header.image())));
    }
}
