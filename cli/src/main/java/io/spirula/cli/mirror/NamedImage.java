package io.spirula.cli.mirror;

import io.spirula.csi.fence.Holders;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.Set;

/** An image that a command works on. */
record NamedImage(ObjectStore store, String name, ImageRef ref) {
    MirroredImage mirror() {
        return new MirroredImage(store, ref);
    }

    MirrorInfo info() {
        return mirror().info()
                .orElseThrow(() -> Errno.INVALID.because("mirroring is not enabled on image '" + name + "'"));
    }

    void demote() {
        if (isPrimary()) {
            new Holders(store, ref).requireNone(Set.of());
        }
        mirror().demote();
    }

    boolean isPrimary() {
        return info().role() == MirrorInfo.Role.PRIMARY;
    }
}
