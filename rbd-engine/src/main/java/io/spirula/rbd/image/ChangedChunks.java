package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.diff.FastDiff;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.BitSet;

/** Finds, from fast-diff maps, the chunks of an image in which two of its states may differ. */
public record ChangedChunks(ObjectStore store, ImageHeader header) {
    public static final int CHUNK_BYTES = 1 << 20;

    /** Stands for the image before its first write. */
    public static final long NOTHING = Query.Changes.NOTHING;

    /** The states are snapshot ids, {@link #NOTHING} or the head, in either order. Without maps, all chunks may differ. */
    public BitSet between(long one, long other) {
        boolean ascending = Long.compareUnsigned(one, other) <= 0;
        long from = ascending ? one : other;
        long to = ascending ? other : one;
        var chunks = new BitSet();
        if (from == to) {
            return chunks;
        }
        var objects = new FastDiff(store, header).objectsBetween(from, to, HeaderSource.live(store));
        if (objects.isEmpty()) {
            mark(chunks, 0, Math.max(size(from), size(to)));
            return chunks;
        }
        var layout = header.layout();
        long setBytes = layout.objectSize() * layout.stripeCount();
        objects.get().stream()
                .mapToLong(object -> object / layout.stripeCount() * setBytes)
                .forEach(start -> mark(chunks, start, start + setBytes));
        // A flatten marks nothing, and needs no mark. A shrink hides inherited bytes, and marks nothing either.
        mark(chunks, from == NOTHING ? 0 : overlap(to), Math.max(overlap(from), overlap(to)));
        return chunks;
    }

    private static void mark(BitSet chunks, long start, long end) {
        if (start < end) {
            chunks.set(Math.toIntExact(start / CHUNK_BYTES), Math.toIntExact(Math.ceilDiv(end, CHUNK_BYTES)));
        }
    }

    private long size(long state) {
        return state == NOTHING ? 0 : header.snapshot(state).map(Snapshot::size).orElse(header.size());
    }

    private long overlap(long state) {
        var link = header.snapshot(state).map(header::parentOf).orElse(header.parent());
        return state == NOTHING ? 0 : link.map(ParentLink::overlap).orElse(0L);
    }
}
