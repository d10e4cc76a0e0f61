package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;

/** Makes and follows the links between clones and their parents. */
public record Lineage(ObjectStore store) {

    void attach(ImageRef child, ParentLink link, boolean format2) {
        var parent = link.snapshot();
        // The child's side goes first, so that removing a half-made clone finds the parent's side.
        Futures.await(Headers.change(store, child, RbdCalls.attachParent(link)));
        if (format2) {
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

    public static void requireProtected(ImageHeader header, SnapshotRef ref) {
        if (header.snapshot(ref.snapshotId())
                .filter(snapshot -> snapshot.protection() == Snapshot.Protection.PROTECTED)
                .isEmpty()) {
            throw Errno.INVALID.because(ref + " must be protected for a clone of format 1");
        }
    }

    /** A snapshot's clones. Those of format 1 take a look into every pool, and only a protected snapshot has them. */
    public List<ImageRef> children(ImageRef image, Snapshot snapshot) {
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
    public int depth(Optional<ParentLink> first) {
        int depth = 0;
        for (var link = first; link.isPresent(); depth++) {
            var parent = link.get().snapshot();
            if (depth >= Ancestors.MAX_READABLE_DEPTH) {
                throw Ancestors.tooDeep(parent.image());
            }
            // An ancestor can vanish under the walk only because the one below it has been flattened.
            link = Headers.find(store, parent.image())
                    .flatMap(header -> header.snapshot(parent.snapshotId()).flatMap(header::parentOf));
        }
        return depth;
    }
}
