package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Reads and changes headers. */
final class Headers {
    private Headers() {}

    static Optional<ImageHeader> find(ObjectStore store, ImageRef image) {
        try {
            return Optional.of(ImageHeader.read(store, image));
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            return Optional.empty();
        }
    }

    /** Some class methods would create the header of an image that has just been removed; this never does. */
    static CompletableFuture<Void> change(ObjectStore store, ImageRef image, Change... changes) {
        var guarded = new ArrayList<Change>(List.of(changes));
        guarded.addFirst(new Change.AssertExists());
        return store.write(ObjectNames.header(image), SnapshotContext.NONE, guarded);
    }
}
