package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;

/** The entries of a namespace's {@code rbd_trash}, by image id. */
public record TrashDirectory(ObjectStore store, Namespace namespace) {
    public Optional<TrashEntry> find(String id) {
        return Omaps.get(store, ObjectNames.trash(namespace), Keys.id(id))
                .map(value -> TrashEntry.decode(new Decoder(value)));
    }

    public void setState(String id, TrashEntry.State from, TrashEntry.State to) {
        var change = Futures.unless(
                Errno.STALE, store.write(ObjectNames.trash(namespace), RbdCalls.setTrashState(id, from, to)));
        if (!Futures.awaitFound(change).orElseThrow(() -> notInTrash(id))) {
            throw Errno.BUSY.because(new ImageRef(namespace, id) + " is being moved, restored or removed");
        }
    }

    public void forget(String id) {
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(ObjectNames.trash(namespace), RbdCalls.removeFromTrash(id)));
        Futures.await(store.flush());
    }

    public StoreException notInTrash(String id) {
        return Errno.NOT_FOUND.because(new ImageRef(namespace, id) + " is not in the trash");
    }
}
