package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.DoubleConsumer;

/** Removes an image's objects. The entry that leads to it, in the directory or the trash, is the caller's to remove last. */
record ImageRemoval(ObjectStore store, ImageRef image, DoubleConsumer progress) {
    /** Runs {@code commit} once the image is known to be removable, and before anything is lost. */
    void run(Runnable commit) {
        var header = Headers.find(store, image);
        if (header.isPresent()) {
            requireRemovable(header.get());
            new Unmirroring(store, image).requireUnusedAndRun(header.get());
            var emptied = empty(commit);
            var lineage = new Lineage(store);
            emptied.parentRecord().ifPresent(parent -> lineage.detach(image, parent.snapshot()));
            lineage.releaseFormerParent(emptied);
            new MirrorStates(store, emptied).removeAbandoned();
            remove(ObjectNames.header(image));
        } else {
            commit.run();
        }
        new Journal(store, image).remove();
        remove(ObjectNames.copyState(image));
        remove(ObjectNames.objectMap(image, ObjectStore.HEAD));
    }

    private ImageHeader empty(Runnable commit) {
        try (var open = Image.openInAnyRole(store, image, Access.EXCLUSIVE)) {
            requireRemovable(open.header());
            commit.run();
            open.header().snapshots().forEach(open::remove);
            Futures.await(open.removeData(progress));
            return open.header();
        }
    }

    private void requireRemovable(ImageHeader header) {
        var kept = header.snapshots().stream()
                .filter(snapshot -> !snapshot.isBeingRemoved()
                        && !(Unmirroring.isMirrorsOwn(snapshot) && snapshot.childCount() == 0))
                .toList();
        if (kept.stream().anyMatch(snapshot -> snapshot.kind() != Snapshot.Kind.TRASH)) {
            throw Errno.NOT_EMPTY.because(image + " has snapshots; remove them first");
        }
        if (!kept.isEmpty()) {
            throw Errno.NOT_EMPTY.because(image + " has clones; flatten or remove them first");
        }
        if (header.inGroup()) {
            throw Errno.BUSY.because(image + " is in a group; take it out first");
        }
    }

    private void remove(ObjectId object) {
        Futures.awaitUnless(Errno.NOT_FOUND, store.write(object, new Change.Remove()));
    }
}
