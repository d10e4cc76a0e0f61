package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Namespace;

/** Names a snapshot by ids. */
public record SnapshotRef(ImageRef image, long snapshotId) {
    /** As a parent, with no envelope: {@code i64 pool, str namespace, str image id, u64 snapshot id}. */
    public Encoder fields() {
        return new Encoder()
                .u64(image.namespace().poolId())
                .string(image.namespace().name())
                .string(image.id())
                .u64(snapshotId);
    }

    public static SnapshotRef decodeFields(Decoder in) {
        return new SnapshotRef(new ImageRef(new Namespace(in.u64(), in.string()), in.string()), in.u64());
    }

    /** The key in {@code rbd_children}: {@code i64 pool, str image id, u64 snapshot id}. */
    public byte[] childrenKey() {
        return new Encoder()
                .u64(image.namespace().poolId())
                .string(image.id())
                .u64(snapshotId)
                .toBytes();
    }

    @Override
    public String toString() {
        return "snapshot " + snapshotId + " of " + image;
    }
}
