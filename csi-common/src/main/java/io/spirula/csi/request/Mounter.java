package io.spirula.csi.request;

import java.util.Locale;
import java.util.Optional;

/** The paths by which an image gets a device, in the order in which they are tried. */
public enum Mounter {
    KRBD,
    NBD,
    FUSE;

    /** Also takes ceph-csi's names for the first two. */
    public static Optional<Mounter> named(String name) {
        return switch (name) {
            case "krbd", "rbd" -> Optional.of(KRBD);
            case "nbd", "rbd-nbd" -> Optional.of(NBD);
            case "fuse" -> Optional.of(FUSE);
            default -> Optional.empty();
        };
    }

    @Override
    public String toString() {
        return name().toLowerCase(Locale.ROOT);
    }
}
