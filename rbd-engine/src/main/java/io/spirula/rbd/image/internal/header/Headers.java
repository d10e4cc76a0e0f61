package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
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
public final class Headers {
    private Headers() {}

    public static Optional<ImageHeader> find(ObjectStore store, ImageRef image) {
        try {
            return Optional.of(ImageHeader.read(store, image));
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            return Optional.empty();
        }
    }

    /**
     * Changes a header that exists. Without the guard, some class methods would create the header of a removed image
     * anew.
     */
    public static CompletableFuture<Void> change(ObjectStore store, ImageRef image, Change... changes) {
        var guarded = new ArrayList<Change>(List.of(changes));
        guarded.addFirst(new Change.AssertExists());
        return store.write(ObjectNames.header(image), SnapshotContext.NONE, guarded);
    }

    /** False for a mirror's non-primary image, which only the mirror daemon may change. */
    public static boolean isPrimary(ObjectStore store, ImageHeader header) {
        return !header.has(Feature.NON_PRIMARY)
                && (!header.has(Feature.JOURNALING)
                        || new Journal(store, header.image()).read().epoch().isPrimary());
    }

    public static StoreException notPrimary(ImageRef ref) {
        return Errno.READ_ONLY.because(ref + " is not the primary of its mirror; promote it to change it");
    }
}
