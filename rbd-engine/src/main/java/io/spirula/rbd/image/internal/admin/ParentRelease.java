package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.TrashDirectory;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Unlinks a clone from its parent. A deleted snapshot or image stays for as long as it has clones, so the last clone to
 * go removes it.
 */
record ParentRelease(ObjectStore store, Clocks clocks) {
    private static final Logger LOG = LoggerFactory.getLogger(ParentRelease.class);
    private static final Retry PURGE = Retry.backingOff(Duration.ofMillis(50), Duration.ofMillis(400))
            .withJitter()
            .attempts(10);

    /**
     * A change for the write that removes the parent from a clone's header. The clone lets go first, so that it stays
     * readable if the work is cut short. This note then tells a later attempt which parent still lists it.
     */
    static Change noteFormerParent(SnapshotRef parent) {
        return new Change.SetOmap(
                Map.of(ImageHeader.FORMER_PARENT_KEY, parent.fields().toBytes()));
    }

    void releaseFormerParent(ImageHeader header) {
        header.formerParent().ifPresent(parent -> {
            detach(header.image(), parent);
            var forget = new Change.RemoveOmap(List.of(ImageHeader.FORMER_PARENT_KEY));
            Futures.awaitUnless(Errno.NOT_FOUND, Headers.change(store, header.image(), forget));
            Futures.await(store.flush());
        });
    }

    /** Unlinks a child in either format, and removes the deleted snapshot and image that only it kept. */
    void detach(ImageRef child, SnapshotRef parent) {
        var detach = Headers.change(store, parent.image(), RbdCalls.detachChild(parent.snapshotId(), child));
        if (!Futures.awaitUnless(Errno.NOT_FOUND, detach)) {
            var removal = RbdCalls.removeFormat1Child(parent, child.id());
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(ObjectNames.children(child.namespace()), removal));
        }
        try {
            PURGE.on(clocks.ticker()).run(() -> purgeUnneeded(parent), ParentRelease::isTransient);
        } catch (StoreException e) {
            if (!isTransient(e) && e.errno() != Errno.UNSUPPORTED) {
                throw e;
            }
            LOG.warn("{} is no longer needed, but stays: {}", parent, e.getMessage());
        }
    }

    private void purgeUnneeded(SnapshotRef parent) {
        var header = Headers.find(store, parent.image());
        var snapshot = header.flatMap(found -> found.snapshot(parent.snapshotId()));
        if (snapshot.isPresent() && !snapshot.get().isBeingRemoved()) {
            return;
        }
        if (snapshot.isPresent()) {
            try (var image = OpenImage.head(store, parent.image(), LockMode.ON_DEMAND, clocks)) {
                image.remove(snapshot.get());
            }
            header = Headers.find(store, parent.image());
        }
        header.ifPresent(this::releaseFormerParent);
        var trash = new TrashDirectory(store, parent.image().namespace());
        boolean bare = header.map(found -> found.snapshots().isEmpty()).orElse(true);
        if (bare
                && trash.find(parent.image().id())
                        .filter(this::waitsOnlyForClones)
                        .isPresent()) {
            new ImageRemoval(store, clocks, parent.image(), _ -> {}).removeFromTrash();
        }
    }

    private boolean waitsOnlyForClones(TrashEntry entry) {
        return entry.source() == TrashEntry.Source.USER_PARENT
                && entry.state() != TrashEntry.State.RESTORING
                && !entry.keepUntil().isAfter(clocks.wall().instant());
    }

    /** NOT_FOUND and BUSY mostly come from a sibling clone that is being removed at the same time. */
    private static boolean isTransient(RuntimeException failure) {
        return Futures.is(failure, Errno.BUSY) || Futures.is(failure, Errno.NOT_FOUND);
    }
}
