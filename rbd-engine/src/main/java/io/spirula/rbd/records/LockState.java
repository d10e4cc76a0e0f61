package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Session;
import java.time.Instant;
import java.util.List;

/**
 * A lock of the {@code lock} class, as stored in the xattr {@code lock.NAME} and as {@code get_info} gives it.
 *
 * <pre>
 * v1{list of (v1{u8 8, i64 client id, str cookie}, v1{time expiry, address, str description}), u8 type, str tag}
 * </pre>
 */
public record LockState(List<Holder> holders, int type, String tag) {
    public static final int EXCLUSIVE = 1;
    public static final int SHARED = 2;
    public static final LockState NEVER_TAKEN = new LockState(List.of(), 0, "");

    private static final int ENTITY_CLIENT = 8;

    /** A holder's claim has no end if its expiry is the epoch. */
    public record Holder(Session session, String cookie, Instant expiry, String description) {
        public Encoder encodeIdentity(Encoder out) {
            return out.u8(ENTITY_CLIENT).u64(session.id()).string(cookie);
        }

        private void encode(Encoder out) {
            var info = new Encoder().time(expiry);
            ClientAddress.encode(session.address(), ClientAddress.TYPE_LEGACY, info);
            out.envelope(1, 1, encodeIdentity(new Encoder())).envelope(1, 1, info.string(description));
        }

        private static Holder decode(Decoder in) {
            var identity = in.envelope(1).body();
            identity.u8();
            var info = in.envelope(1).body();
            var expiry = info.time();
            var session = new Session(identity.u64(), ClientAddress.decode(info));
            return new Holder(session, identity.string(), expiry, info.string());
        }
    }

    public byte[] toBytes() {
        var body = new Encoder().list(holders, Holder::encode).u8(type).string(tag);
        return new Encoder().envelope(1, 1, body).toBytes();
    }

    public static LockState decode(byte[] bytes) {
        var in = new Decoder(bytes).envelope(1).body();
        return new LockState(in.list(Holder::decode), in.u8(), in.string());
    }
}
