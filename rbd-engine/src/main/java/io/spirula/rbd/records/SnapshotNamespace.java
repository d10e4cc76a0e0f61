package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.nio.ByteBuffer;
import java.util.Optional;

/**
 * Whose a snapshot is: {@code v1{u32 kind, details}}. A trashed one has {@code str name, u32 kind} as they were.
 *
 * @param details kept as stored, so that rewriting a snapshot loses nothing
 */
public record SnapshotNamespace(int type, ByteBuffer details) {
    public static final SnapshotNamespace USER = new SnapshotNamespace(0, ByteBuffer.allocate(0));
    private static final int TRASH = 2;

    public Snapshot.Kind kind() {
        return switch (type) {
            case 0 -> Snapshot.Kind.USER;
            case 1 -> Snapshot.Kind.GROUP;
            case TRASH -> Snapshot.Kind.TRASH;
            case 3 -> Snapshot.Kind.MIRROR;
            default -> Snapshot.Kind.UNKNOWN;
        };
    }

    public SnapshotNamespace trashed(String name) {
        return new SnapshotNamespace(
                TRASH, ByteBuffer.wrap(new Encoder().string(name).u32(type).toBytes()));
    }

    public Optional<String> nameBeforeTrash() {
        return type == TRASH ? Optional.of(new Decoder(detailBytes()).string()) : Optional.empty();
    }

    public Encoder encode(Encoder out) {
        return out.envelope(1, 1, new Encoder().u32(type).raw(detailBytes()));
    }

    public static SnapshotNamespace decode(Decoder in) {
        var body = in.envelope(1).body();
        return new SnapshotNamespace(body.u32(), ByteBuffer.wrap(body.rest()));
    }

    byte[] detailBytes() {
        var bytes = new byte[details.limit()];
        details.get(0, bytes);
        return bytes;
    }
}
