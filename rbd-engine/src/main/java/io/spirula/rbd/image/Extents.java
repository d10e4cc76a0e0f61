package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.diff.ExtentQuery;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.stream.Stream;

/**
 * Asks which ranges of an image or snapshot are allocated, or have changed since an older snapshot.
 *
 * <p>The answer misses nothing. On the embedded store it is exact to the block of 4 KiB. On Ceph an object counts as
 * allocated up to its end, as it does for {@code rbd diff}, and a block as changed if its bytes differ.
 *
 * @param snapshotId a snapshot, or {@link ObjectStore#HEAD}
 */
public record Extents(
        ObjectStore store,
        ImageRef image,
        long snapshotId,
        long sinceId,
        long offset,
        long length,
        boolean withParents,
        boolean exact) {
    /** A range that holds data, or else one that has changed and now reads as zeros. It has at most 32 MiB. */
    public record Extent(long offset, long length, boolean exists) {
        public long end() {
            return offset + length;
        }
    }

    public Extents {
        if (offset < 0 || length < 0) {
            throw Errno.INVALID.because(image + " has no range of " + length + " bytes at offset " + offset);
        }
        if (Long.compareUnsigned(sinceId, snapshotId) > 0) {
            throw Errno.INVALID.because(
                    "snapshot " + sinceId + " of " + image + " is newer than snapshot " + snapshotId);
        }
    }

    /** All that is allocated, with what parents supply. The rest reads as zeros. */
    public static Extents of(ObjectStore store, ImageRef image, long snapshotId) {
        return new Extents(store, image, snapshotId, Query.Changes.NOTHING, 0, Long.MAX_VALUE, true, true);
    }

    public Extents since(long olderSnapshotId) {
        return new Extents(store, image, snapshotId, olderSnapshotId, offset, length, withParents, exact);
    }

    /** The range may reach past the image's end. */
    public Extents within(long newOffset, long newLength) {
        return new Extents(store, image, snapshotId, sinceId, newOffset, newLength, withParents, exact);
    }

    /** Answers as if the image had no parent. */
    public Extents withoutParents() {
        return new Extents(store, image, snapshotId, sinceId, offset, length, false, exact);
    }

    /** Rounds out to objects, for which valid maps are all that has to be read. */
    public Extents wholeObjects() {
        return new Extents(store, image, snapshotId, sinceId, offset, length, withParents, false);
    }

    /**
     * The extents in image order, without overlap, and not merged across objects. They are found a few objects at a
     * time as the stream is read, which blocks. Those of the head cover every write that completed before this call.
     * Fails with NOT_FOUND if either snapshot is missing, or is removed meanwhile.
     */
    public Stream<Extent> stream() {
        return new ExtentQuery(store, image, snapshotId, sinceId, offset, length, withParents, exact)
                .stream(HeaderSource.live(store)).map(span -> new Extent(span.offset(), span.length(), span.exists()));
    }
}
