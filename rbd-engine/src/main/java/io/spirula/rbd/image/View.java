package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;

/** An open image as of one header: all that an I/O needs. */
final class View {
    private final ImageHeader header;
    private final long size;
    private final Optional<Parent> parent;
    private final HeadMap map;
    private final Layer reader;
    private final HeadWriter writer;
    private volatile boolean outdated;

    /**
     * @param owner only the lock's owner can rely on the head's map, since nobody else changes it then
     * @param known a parent that is already loaded, and is used again if the link is the same
     */
    View(ObjectStore store, ImageHeader header, long snapshotId, boolean owner, Optional<Parent> known) {
        this.header = header.requireSupported();
        var snapshot = header.snapshot(snapshotId).filter(found -> !found.isBeingRemoved());
        if (snapshotId != ObjectStore.HEAD && snapshot.isEmpty()) {
            throw Errno.NOT_FOUND.because(new SnapshotRef(header.image(), snapshotId) + " does not exist");
        }
        size = snapshot.map(Snapshot::size).orElse(header.size());
        parent = snapshot.map(header::parentOf)
                .orElse(header.parent())
                .map(link -> known.filter(old -> old.link().equals(link)).orElseGet(() -> new Parent(store, link)));
        var maps = new StoredMaps(store, header);
        map = new HeadMap(maps, owner ? maps.loadHeadAndFlagDoubts() : Optional.empty());
        reader = snapshot.isPresent()
                ? Layer.ofSnapshot(store, header, snapshotId, parent)
                : new Layer(store, header, snapshotId, map::mayExist, parent);
        writer = new HeadWriter(store, header, map, reader);
    }

    ImageHeader header() {
        return header;
    }

    long size() {
        return size;
    }

    Optional<Parent> parent() {
        return parent;
    }

    HeadMap map() {
        return map;
    }

    Layer reader() {
        return reader;
    }

    HeadWriter writer() {
        return writer;
    }

    boolean isOutdated() {
        return outdated;
    }

    /** No further I/O starts until a new view has been loaded. */
    void outdate() {
        outdated = true;
    }
}
