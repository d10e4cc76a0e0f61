package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;

/** Where a scan gets headers from, both to begin and to check that its snapshots are still there. */
public interface HeaderSource {
    Optional<ImageHeader> find(ImageRef image);

    static HeaderSource live(ObjectStore store) {
        return image -> Headers.find(store, image);
    }

    default ImageHeader read(ImageRef image) {
        return find(image).orElseThrow(() -> Errno.NOT_FOUND.because(image + " does not exist"));
    }
}
