package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.admin.MirrorRemoval;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.ObjectStore;

/** Ends an image's mirroring, on request or because the image is going away. */
public record Unmirroring(ObjectStore store, ImageRef image) {
    /** Begins the name of the snapshot that a peer takes to copy an image whole. */
    public static final String SYNC_POINT_PREFIX = MirrorRemoval.SYNC_POINT_PREFIX;

    public static boolean isSyncPoint(String snapshotName) {
        return MirrorRemoval.isSyncPoint(snapshotName);
    }

    /** The record goes last, so that repeating this finishes it. */
    public void run(MirrorRecord record) {
        new MirrorRemoval(store, Clocks.SYSTEM, image).run(record);
    }
}
