package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.data.HeadWriter;
import io.spirula.rbd.image.internal.data.ImageReader;
import io.spirula.rbd.image.internal.data.ParentImage;
import io.spirula.rbd.image.internal.map.HeadMap;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.function.LongUnaryOperator;

/**
 * A view through which the image can be changed. Only {@link LockOwner} and {@link IoAdmission} hand one out, and only
 * while this client may change the image.
 */
public final class WritableView implements ImageView {
    private final ImageHeader header;
    private final long size;
    private final Optional<ParentImage> parent;
    private final HeadMap map;
    private final ImageReader reader;
    private final HeadWriter writer;
    private volatile boolean outdated;

    /**
     * @param owner whether this client holds the lock. If not, the holder may change the head's object map at any time,
     *     so the view does not use it.
     * @param known the last view's parent, which is used again if the image still has it
     */
    WritableView(ObjectStore store, ImageHeader header, long snapshotId, boolean owner, Optional<ParentImage> known) {
        this.header = header.requireSupported();
        var snapshot = header.snapshot(snapshotId).filter(found -> !found.isBeingRemoved());
        if (snapshotId != ObjectStore.HEAD && snapshot.isEmpty()) {
            throw Errno.NOT_FOUND.because(new SnapshotRef(header.image(), snapshotId) + " does not exist");
        }
        size = snapshot.map(Snapshot::size).orElse(header.size());
        parent = snapshot.map(header::parentOf)
                .orElse(header.parent())
                .map(link ->
                        known.filter(old -> old.link().equals(link)).orElseGet(() -> new ParentImage(store, link)));
        var maps = new StoredMaps(store, header);
        map = new HeadMap(maps, owner ? maps.loadHeadAndFlagDoubts() : Optional.empty());
        reader = snapshot.isPresent()
                ? ImageReader.ofSnapshot(store, header, snapshotId, parent)
                : new ImageReader(store, header, snapshotId, map::mayExist, parent);
        writer = new HeadWriter(store, header, map, reader);
    }

    @Override
    public ImageHeader header() {
        return header;
    }

    @Override
    public long size() {
        return size;
    }

    @Override
    public Optional<ParentImage> parent() {
        return parent;
    }

    @Override
    public LongUnaryOperator existingObjects() {
        return writer.ownObjects(size);
    }

    public HeadMap map() {
        return map;
    }

    @Override
    public ImageReader reader() {
        return reader;
    }

    public HeadWriter writer() {
        return writer;
    }

    boolean isOutdated() {
        return outdated;
    }

    /** Marks the view as out of date, so that no further I/O starts until a new one has been loaded. */
    void outdate() {
        outdated = true;
    }
}
