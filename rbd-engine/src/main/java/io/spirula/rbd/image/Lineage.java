package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ThreadLocalRandom;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The links between clones and parents, and the clean-up that follows when the last link to something goes. */
record Lineage(ObjectStore store) {
    private static final Logger LOG = LoggerFactory.getLogger(Lineage.class);
    private static final int PURGE_ATTEMPTS = 10;

    /**
     * Goes in the write that drops a parent from a header. The image lets go first, so that it is readable whenever the
     * work stops, and this note lets a later attempt tell the parent.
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

    void attach(ImageRef child, ParentLink link, CloneFormat format) {
        var parent = link.snapshot();
        // The child's side goes first, so that removing a half-made clone finds the parent's side.
        Futures.await(Headers.change(store, child, RbdCalls.attachParent(link)));
        if (format == CloneFormat.V2) {
            Futures.await(Headers.change(store, child, RbdCalls.addOperationFeature(OperationFeatures.CLONE_CHILD)));
            var attach = Headers.change(store, parent.image(), RbdCalls.attachChild(parent.snapshotId(), child));
            if (!Futures.awaitUnless(Errno.NOT_FOUND, attach)) {
                throw Errno.NOT_FOUND.because(parent + " has just been deleted");
            }
        } else {
            Futures.await(
                    store.write(ObjectNames.children(child.namespace()), RbdCalls.addFormat1Child(parent, child.id())));
            requireProtected(ImageHeader.read(store, parent.image()), parent);
        }
    }

    static void requireProtected(ImageHeader header, SnapshotRef ref) {
        if (header.snapshot(ref.snapshotId())
                .filter(snapshot -> snapshot.protection() == Snapshot.Protection.PROTECTED)
                .isEmpty()) {
            throw Errno.INVALID.because(ref + " must be protected for a clone of format 1");
        }
    }

    /** Unlinks a child in either format, and removes the deleted snapshot and image that only it kept. */
    void detach(ImageRef child, SnapshotRef parent) {
        var detach = Headers.change(store, parent.image(), RbdCalls.detachChild(parent.snapshotId(), child));
        if (!Futures.awaitUnless(Errno.NOT_FOUND, detach)) {
            var removal = RbdCalls.removeFormat1Child(parent, child.id());
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(ObjectNames.children(child.namespace()), removal));
        }
        for (int attempt = 1; attempt <= PURGE_ATTEMPTS; attempt++) {
            try {
                purgeUnneeded(parent);
                return;
            } catch (StoreException e) {
                // NOT_FOUND and BUSY mostly come from a sibling's removal that is doing the same.
                boolean passing = e.errno() == Errno.BUSY || e.errno() == Errno.NOT_FOUND;
                if (!passing && e.errno() != Errno.UNSUPPORTED) {
                    throw e;
                }
                if (!passing || attempt == PURGE_ATTEMPTS) {
                    LOG.warn("{} is no longer needed, but stays: {}", parent, e.getMessage());
                    return;
                }
                Background.pause(Duration.ofMillis(ThreadLocalRandom.current().nextLong(50L * attempt)));
            }
        }
    }

    private void purgeUnneeded(SnapshotRef parent) {
        var header = Headers.find(store, parent.image());
        var snapshot = header.flatMap(found -> found.snapshot(parent.snapshotId()));
        if (snapshot.isPresent() && !snapshot.get().isBeingRemoved()) {
            return;
        }
        if (snapshot.isPresent()) {
            try (var image = Image.open(store, parent.image(), Access.SHARED)) {
                image.remove(snapshot.get());
            }
            header = Headers.find(store, parent.image());
        }
        header.ifPresent(this::releaseFormerParent);
        var trash = new Trash(store, parent.image().namespace());
        boolean bare = header.map(found -> found.snapshots().isEmpty()).orElse(true);
        if (bare
                && trash.find(parent.image().id())
                        .filter(Lineage::waitsOnlyForClones)
                        .isPresent()) {
            trash.remove(parent.image().id());
        }
    }

    private static boolean waitsOnlyForClones(TrashEntry entry) {
        return entry.source() == TrashEntry.Source.USER_PARENT
                && entry.state() != TrashEntry.State.RESTORING
                && !entry.keepUntil().isAfter(Instant.now());
    }

    /** A snapshot's clones. Those of format 1 take a look into every pool, and only a protected snapshot has them. */
    List<ImageRef> children(ImageRef image, Snapshot snapshot) {
        var children = new ArrayList<ImageRef>();
        Omaps.get(store, ObjectNames.header(image), Keys.children(snapshot.id()))
                .ifPresent(value -> children.addAll(new Decoder(value).list(ImageRef::decode)));
        if (snapshot.protection() != Snapshot.Protection.UNPROTECTED) {
            children.addAll(format1Children(new SnapshotRef(image, snapshot.id())));
        }
        return children;
    }

    List<ImageRef> format1Children(SnapshotRef parent) {
        var children = new ArrayList<ImageRef>();
        for (var pool : store.pools()) {
            var namespace = pool.namespace(parent.image().namespace().name());
            Omaps.get(store, ObjectNames.children(namespace), OmapKeys.fromBytes(parent.childrenKey()))
                    .ifPresent(value ->
                            children.addAll(new Decoder(value).list(in -> new ImageRef(namespace, in.string()))));
        }
        return children;
    }

    /** Counts ancestors by id, so those in the trash count too. */
    int depth(Optional<ParentLink> first) {
        int depth = 0;
        for (var link = first; link.isPresent(); depth++) {
            var parent = link.get().snapshot();
            if (depth >= Parent.MAX_READABLE_DEPTH) {
                throw Parent.tooDeep(parent.image());
            }
            // An ancestor can vanish under the walk only because the one below it has been flattened.
            link = Headers.find(store, parent.image())
                    .flatMap(header -> header.snapshot(parent.snapshotId()).flatMap(header::parentOf));
        }
        return depth;
    }
}
