package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Namespace;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * A header's {@code parent} key. The overlap is absent when the head is flattened and only snapshots need the parent.
 *
 * <pre>
 * v2{i64 pool, str namespace, str image id, u64 snapshot id, optional u64 overlap}
 * v1{i64 pool, str image id, u64 snapshot id, u64 overlap}    before Ceph 14; pool -1 is no parent
 * </pre>
 */
public record ParentRecord(SnapshotRef snapshot, OptionalLong headOverlap) {
    public Optional<ParentLink> link(OptionalLong overlap) {
        return overlap.isPresent() ? Optional.of(new ParentLink(snapshot, overlap.getAsLong())) : Optional.empty();
    }

    public byte[] toBytes() {
        return new Encoder()
                .envelope(2, 2, snapshot.fields().optionalU64(headOverlap))
                .toBytes();
    }

    public static Optional<ParentRecord> decode(Decoder in) {
        var envelope = in.envelope(2);
        var body = envelope.body();
        var parent = envelope.version() >= 2
                ? new ParentRecord(SnapshotRef.decodeFields(body), body.optionalU64())
                : new ParentRecord(
                        new SnapshotRef(new ImageRef(new Namespace(body.u64(), ""), body.string()), body.u64()),
                        OptionalLong.of(body.u64()));
        return parent.snapshot.image().namespace().poolId() < 0 ? Optional.empty() : Optional.of(parent);
    }
}
