package io.spirula.csi.volume;

import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;

/** Tells a mirror's read-only image from one that takes changes. */
public final class Replicas {
    private Replicas() {}

    /** True for a copy and for a demoted primary, which follow another site and take no changes here. */
    public static boolean isReplica(ObjectStore store, ImageRef image) {
        return new MirroredImage(store, image)
                .info()
                .filter(info -> info.role() != MirrorInfo.Role.PRIMARY)
                .isPresent();
    }
}
