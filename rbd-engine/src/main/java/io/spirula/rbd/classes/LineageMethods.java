package io.spirula.rbd.classes;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import java.util.OptionalLong;
import java.util.Set;
import java.util.TreeSet;

/** The links between a clone's header and its parent's. */
record LineageMethods(StoredHeader header) {
    void attachParent(Decoder in) {
        var parent = SnapshotRef.decodeFields(in.envelope(1).body());
        long overlap = in.u64();
        header.require(Feature.LAYERING);
        if (overlap == 0) {
            throw Errno.INVALID.because("a clone must overlap its parent");
        }
        if (header.parent().isPresent()) {
            throw Errno.EXISTS.because("the image already has a parent");
        }
        header.setParent(parent, OptionalLong.of(Math.min(overlap, header.number(Keys.SIZE))));
    }

    void detachParent() {
        header.require(Feature.LAYERING);
        boolean deep = Feature.DEEP_FLATTEN.isIn(header.number(Keys.FEATURES));
        var parent = header.parent()
                .filter(link -> link.headOverlap().isPresent())
                .orElseThrow(() -> Errno.NOT_FOUND.because("the image has no parent"));
        var heirs = header.snapshots().stream()
                .filter(snapshot -> snapshot.parentOverlap().isPresent())
                .toList();
        if (!deep && !heirs.isEmpty()) {
            header.setParent(parent.snapshot(), OptionalLong.empty());
            return;
        }
        heirs.forEach(snapshot -> header.save(snapshot.withoutParent()));
        header.object().removeOmap(Keys.PARENT);
        header.setOperationFeatures(0, OperationFeatures.CLONE_CHILD);
    }

    void attachChild(Decoder in) {
        var snapshot = header.snapshot(in.u64());
        if (snapshot.kind() == Snapshot.Kind.TRASH) {
            throw Errno.NOT_FOUND.because("the snapshot has been deleted");
        }
        var children = children(snapshot);
        if (!children.add(ImageRef.decode(in))) {
            throw Errno.EXISTS.because("the clone is already attached");
        }
        save(snapshot, children);
    }

    void detachChild(Decoder in) {
        var snapshot = header.snapshot(in.u64());
        var children = children(snapshot);
        if (!children.remove(ImageRef.decode(in))) {
            throw Errno.NOT_FOUND.because("the clone is not attached");
        }
        save(snapshot, children);
    }

    private Set<ImageRef> children(Snapshot snapshot) {
        var children = new TreeSet<>(ImageRef.STORED_ORDER);
        header.object()
                .omap(Keys.children(snapshot.id()))
                .ifPresent(value -> children.addAll(new Decoder(value).list(ImageRef::decode)));
        return children;
    }

    private void save(Snapshot snapshot, Set<ImageRef> children) {
        String key = Keys.children(snapshot.id());
        if (children.isEmpty()) {
            header.object().removeOmap(key);
        } else {
            header.object()
                    .setOmap(key, new Encoder().list(children, ImageRef::encode).toBytes());
        }
        header.save(snapshot.withStatus(snapshot.protection(), snapshot.flags(), children.size()));
        boolean isParent = !children.isEmpty() || header.snapshots().stream().anyMatch(any -> any.childCount() > 0);
        header.setOperationFeatures(isParent ? OperationFeatures.CLONE_PARENT : 0, OperationFeatures.CLONE_PARENT);
    }
}
