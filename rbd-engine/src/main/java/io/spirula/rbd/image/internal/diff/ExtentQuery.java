package io.spirula.rbd.image.internal.diff;

import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Delta.Span;
import io.spirula.rbd.store.ObjectStore;
import java.util.stream.Stream;
import java.util.stream.StreamSupport;

/**
 * Asks which ranges of an image are allocated, or have changed since an older snapshot.
 *
 * @param snapshotId a snapshot, or {@link ObjectStore#HEAD}
 * @param sinceId the older snapshot, or {@link Query.Changes#NOTHING}
 * @param withParents whether what a clone inherits counts as allocated
 * @param exact false rounds out to whole objects, which spares reading anything but the object maps
 */
public record ExtentQuery(
        ObjectStore store,
        ImageRef image,
        long snapshotId,
        long sinceId,
        long offset,
        long length,
        boolean withParents,
        boolean exact) {

    /** The ranges in image order. Reading the stream blocks. */
    public Stream<Span> stream(HeaderSource headers) {
        return StreamSupport.stream(new ExtentScan(this, headers), false);
    }
}
