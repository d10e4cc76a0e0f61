package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageDirectory;
import io.spirula.rbd.image.internal.header.TrashDirectory;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import java.util.function.DoubleConsumer;

/**
 * Removes an image. Its entry in the directory or the trash goes last, so that a removal that was cut short can be
 * repeated.
 */
public record ImageRemoval(ObjectStore store, Clocks clocks, ImageRef image, DoubleConsumer progress) {

    public void removeNamed(String name) {
        var directory = new ImageDirectory(store, image.namespace());
        run(() -> directory.removeId(name, image));
        directory.unlist(name, image);
    }

    public void removeFromTrash() {
        var trash = new TrashDirectory(store, image.namespace());
        var directory = new ImageDirectory(store, image.namespace());
        var entry = trash.find(image.id()).orElseThrow(() -> trash.notInTrash(image.id()));
        run(() -> {
            trash.setState(image.id(), TrashEntry.State.NORMAL, TrashEntry.State.REMOVING);
            // A move to the trash that was cut short has left the name behind.
            if (directory.nameOf(image).isPresent()) {
                directory.removeId(entry.name(), image);
                directory.unlist(entry.name(), image);
            }
        });
        trash.forget(image.id());
    }
    /** Runs {@code commit} once the image is known to be removable, and before anything is lost. */
    private void run(Runnable commit) {
        var header = Headers.find(store, image);
        if (header.isPresent()) {
            requireRemovable(header.get());
            new MirrorRemoval(store, clocks, image).beforeDeletion(header.get());
            var emptied = empty(commit);
            var release = new ParentRelease(store, clocks);
            emptied.parentRecord().ifPresent(parent -> release.detach(image, parent.snapshot()));
            release.releaseFormerParent(emptied);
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
        try (var open = OpenImage.head(store, image, LockMode.ALWAYS, clocks)) {
            requireRemovable(open.view().header());
            commit.run();
            open.view().header().snapshots().forEach(open::remove);
            var existing = open.lock().acquire(owner -> owner.view().existingObjects());
            Futures.await(open.admission().change(view -> view.writer().removeFrom(0, existing, progress)));
            return open.view().header();
        }
    }

    private void requireRemovable(ImageHeader header) {
        var kept = header.snapshots().stream()
                .filter(snapshot -> !snapshot.isBeingRemoved()
                        && !(MirrorRemoval.isMirrorsOwn(snapshot) && snapshot.childCount() == 0))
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
