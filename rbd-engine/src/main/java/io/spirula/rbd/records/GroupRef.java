package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.nio.ByteBuffer;
import java.util.Map;

/** Names a group: {@code v1{i64 pool, str id}}. A group and its members have the same namespace. */
public record GroupRef(long poolId, String id) {
    public Encoder encode() {
        return new Encoder().envelope(1, 1, new Encoder().u64(poolId).string(id));
    }

    public static GroupRef decode(Decoder input) {
        var in = input.envelope(1).body();
        return new GroupRef(in.u64(), in.string());
    }

    /** The namespace of the members' parts of a group snapshot: {@code i64 pool, str group id, str snapshot id}. */
    public SnapshotNamespace namespaceOf(String snapshotId) {
        return new SnapshotNamespace(
                1,
                ByteBuffer.wrap(
                        new Encoder().u64(poolId).string(id).string(snapshotId).toBytes()));
    }

    /** The group and the id of its snapshot, for a snapshot of the kind GROUP. */
    public static Map.Entry<GroupRef, String> in(SnapshotNamespace namespace) {
        var in = new Decoder(namespace.detailBytes());
        return Map.entry(new GroupRef(in.u64(), in.string()), in.string());
    }
}
