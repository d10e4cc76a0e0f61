package io.spirula.cli.flags;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.store.ObjectStore;

/** A pool in the mirroring mode {@code pool} mirrors exactly the images that have a journal. */
public final class PoolMirroring {
    private PoolMirroring() {}

    /** For an image that is new to the pool, or has just got a journal. */
    public static void follow(ObjectStore store, ImageRef image) {
        var directory = new MirrorDirectory(store, image.namespace());
        if (directory.mode() == PoolMirrorMode.POOL
                && directory.record(image.id()).isEmpty()
                && Image.describe(store, image).has(Feature.JOURNALING)) {
            new MirroredImage(store, image).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
        }
    }

    /** For a primary that is about to lose its journal. */
    public static void leave(ObjectStore store, ImageRef image) {
        var directory = new MirrorDirectory(store, image.namespace());
        if (directory.mode() == PoolMirrorMode.POOL && LockedImage.isPrimary(store, Image.describe(store, image))) {
            directory
                    .record(image.id())
                    .filter(record -> record.mode() == MirrorMode.JOURNAL)
                    .ifPresent(new Unmirroring(store, image)::run);
        }
    }
}
