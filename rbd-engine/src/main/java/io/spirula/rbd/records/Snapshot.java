package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.time.Instant;
import java.util.Optional;
import java.util.OptionalLong;

/**
 * A header's {@code snapshot_ID} key.
 *
 * <pre>
 * v8{u64 id, str name, u64 size, u8 protection, u64 flags, namespace, time, u32 children, optional u64 overlap}
 * </pre>
 *
 * Before Ceph 14, {@code u64 features} and a whole {@link ParentRecord} follow the size, and versions end earlier.
 *
 * @param childCount its clones of format 2
 * @param parentOverlap present if the snapshot inherits from the image's parent
 */
public record Snapshot(
        long id,
        String name,
        long size,
        Protection protection,
        long flags,
        SnapshotNamespace namespace,
        Instant createdAt,
        int childCount,
        OptionalLong parentOverlap,
        Optional<ParentRecord> legacyParent) {

    public enum Kind {
        USER,
        GROUP,
        /** Deleted, and kept for its clones. */
        TRASH,
        MIRROR,
        UNKNOWN
    }

    public enum Protection implements Coded {
        UNPROTECTED(0),
        UNPROTECTING(1),
        PROTECTED(2);

        private final int code;

        Protection(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public Kind kind() {
        return namespace.kind();
    }

    /** True from the moment that its removal may free data. */
    public boolean isBeingRemoved() {
        return kind() == Kind.TRASH && childCount == 0;
    }

    public Snapshot withStatus(Protection newProtection, long newFlags, int children) {
        return new Snapshot(
                id, name, size, newProtection, newFlags, namespace, createdAt, children, parentOverlap, legacyParent);
    }

    public Snapshot withoutParent() {
        return new Snapshot(
                id,
                name,
                size,
                protection,
                flags,
                namespace,
                createdAt,
                childCount,
                OptionalLong.empty(),
                Optional.empty());
    }

    public Optional<MirrorSnapshot> mirror() {
        return MirrorSnapshot.in(namespace);
    }

    public Snapshot renamed(String newName, SnapshotNamespace newNamespace) {
        return new Snapshot(
                id, newName, size, protection, flags, newNamespace, createdAt, childCount, parentOverlap, legacyParent);
    }

    public byte[] toBytes() {
        var body = new Encoder()
                .u64(id)
                .string(name)
                .u64(size)
                .u8(protection.code())
                .u64(flags);
        namespace.encode(body).time(createdAt).u32(childCount).optionalU64(parentOverlap);
        return new Encoder().envelope(8, 8, body).toBytes();
    }

    public static Snapshot decode(byte[] bytes) {
        var envelope = new Decoder(bytes).envelope(8);
        var in = envelope.body();
        int version = envelope.version();
        long id = in.u64();
        String name = in.string();
        long size = in.u64();
        Optional<ParentRecord> legacyParent = Optional.empty();
        if (envelope.oldestReader() < 8) {
            in.u64(); // the image's features, which nothing reads
            legacyParent = version >= 2 ? ParentRecord.decode(in) : legacyParent;
        }
        return new Snapshot(
                id,
                name,
                size,
                version >= 3 ? Coded.of(Protection.class, in.u8()) : Protection.UNPROTECTED,
                version >= 4 ? in.u64() : 0,
                version >= 5 ? SnapshotNamespace.decode(in) : SnapshotNamespace.USER,
                version >= 6 ? in.time() : Instant.EPOCH,
                version >= 7 ? in.u32() : 0,
                version >= 8 ? in.optionalU64() : OptionalLong.empty(),
                legacyParent);
    }
}
