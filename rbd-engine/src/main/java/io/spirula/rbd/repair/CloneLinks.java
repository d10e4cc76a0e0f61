package io.spirula.rbd.repair;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.records.ParentRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

/** The two ends of the links between clones and parents. Either end can stand in for a lost other. */
record CloneLinks(ObjectStore store) {
    static Optional<SnapshotRef> parentOf(ImageHeader clone) {
        return clone.parentRecord().map(ParentRecord::snapshot);
    }

    static boolean isFormat2(ImageHeader clone) {
        return (clone.operationFeatures() & OperationFeatures.CLONE_CHILD) != 0;
    }

    /** The headers of all images that a directory or a trash lists. */
    Stream<ImageHeader> listedHeaders() {
        var names = NamespaceScan.namespaces(store);
        return store.pools().stream()
                .flatMap(pool -> names.stream().map(pool::namespace))
                .flatMap(place ->
                        NamespaceScan.ifOpenToUs(() -> listed(place)).stream().flatMap(List::stream))
                .flatMap(image -> NamespaceScan.header(store, image).stream());
    }

    private List<ImageRef> listed(Namespace place) {
        var images = new Images(store, place);
        return NamespaceScan.ifIntact(
                        () -> Stream.concat(images.list().values().stream(), images.trash().list().keySet().stream())
                                .map(id -> new ImageRef(place, id))
                                .toList())
                .orElse(List.of());
    }

    /** Empty if the snapshot or its image is gone. */
    Optional<Snapshot> find(SnapshotRef snapshot) {
        return NamespaceScan.header(store, snapshot.image()).flatMap(header -> header.snapshot(snapshot.snapshotId()));
    }

    /** The clones of format 2 that a snapshot lists. */
    List<ImageRef> children(SnapshotRef parent) {
        return Omaps.get(store, ObjectNames.header(parent.image()), Keys.children(parent.snapshotId()))
                .flatMap(value ->
                        NamespaceScan.unless(Set.of(Errno.MALFORMED), () -> new Decoder(value).list(ImageRef::decode)))
                .orElse(List.of());
    }

    boolean lists(SnapshotRef parent, ImageRef clone) {
        return children(parent).contains(clone) || listsInFormat1(parent, clone);
    }

    boolean listsInFormat1(SnapshotRef parent, ImageRef clone) {
        return Omaps.get(store, ObjectNames.children(clone.namespace()), OmapKeys.fromBytes(parent.childrenKey()))
                .filter(value -> new Decoder(value).list(Decoder::string).contains(clone.id()))
                .isPresent();
    }

    /** Makes a parent list its clone, so that it cannot be deleted from under it. */
    void link(SnapshotRef parent, ImageHeader clone) {
        var header = ObjectNames.header(parent.image());
        var write = isFormat2(clone)
                ? store.write(
                        header, new Change.AssertExists(), RbdCalls.attachChild(parent.snapshotId(), clone.image()))
                : store.write(
                        ObjectNames.children(clone.image().namespace()),
                        RbdCalls.addFormat1Child(parent, clone.image().id()));
        Futures.awaitUnless(Errno.EXISTS, write);
        Futures.await(store.flush());
    }
}
