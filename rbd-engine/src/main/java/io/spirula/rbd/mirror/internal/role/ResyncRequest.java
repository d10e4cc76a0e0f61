package io.spirula.rbd.mirror.internal.role;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;

/**
 * A request that a daemon replace an image by a new copy of its primary. It is stored where rbd-mirror looks for it.
 */
public record ResyncRequest(ObjectStore store, ImageRef image, MirrorMode mode) {
    public boolean isMade() {
        return mode == MirrorMode.JOURNAL
                ? new Journal(store, image).read().isResyncRequested()
                : new ImageMetadata(store, image)
                        .get(key())
                        .filter(json -> json.matches("(?s).*\"resync_requested\": ?true.*"))
                        .isPresent();
    }

    public void make() {
        if (mode == MirrorMode.JOURNAL) {
            new Journal(store, image).requestResync();
        } else {
            new ImageMetadata(store, image).set(key(), "{\"resync_requested\":true}");
        }
        Futures.await(store.flush());
    }

    void withdraw() {
        if (!isMade()) {
            return;
        }
        if (mode == MirrorMode.JOURNAL) {
            new Journal(store, image).withdrawResync();
        } else {
            new ImageMetadata(store, image).remove(key());
        }
    }

    private String key() {
        return ".rbd_mirror."
                + new MirrorDirectory(store, image.namespace()).uuid().orElse("");
    }
}
