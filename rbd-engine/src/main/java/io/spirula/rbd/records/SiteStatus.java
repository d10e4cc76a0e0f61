package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Session;
import java.time.Instant;

/**
 * What a mirror daemon reports of an image: {@code v1{u8 state, str description, time, u8 up}}. In version 2, which a
 * daemon writes to its peer, its own mirror uuid comes first. Stored, it follows {@code v1{u8 8, i64 id, address}} of
 * the writer, and the uuid is in its key.
 */
public record SiteStatus(String mirrorUuid, int state, String description, Instant updatedAt) {
    /** With the session that wrote it. */
    public record Stored(Session writer, SiteStatus status) {
        public byte[] toBytes() {
            var origin = new Encoder().u8(8).u64(writer.id());
            ClientAddress.encode(writer.address(), ClientAddress.TYPE_ANY, origin);
            return status.encode(new Encoder().envelope(1, 1, origin)).toBytes();
        }

        public static Stored decode(byte[] bytes) {
            var in = new Decoder(bytes);
            var origin = in.envelope(1).body();
            origin.u8();
            return new Stored(new Session(origin.u64(), ClientAddress.decode(origin)), SiteStatus.decode(in));
        }
    }

    public static String localKey(String globalId) {
        return "status_global_" + globalId;
    }

    public static String remoteKeyPrefix(String globalId) {
        return "remote_status_global_" + globalId + "_";
    }

    public Encoder encode(Encoder out) {
        int version = mirrorUuid.isEmpty() ? 1 : 2;
        var body = version == 1 ? new Encoder() : new Encoder().string(mirrorUuid);
        return out.envelope(
                version,
                version,
                body.u8(state).string(description).time(updatedAt).bool(false));
    }

    public static SiteStatus decode(Decoder input) {
        var envelope = input.envelope(2);
        var in = envelope.body();
        return new SiteStatus(envelope.version() >= 2 ? in.string() : "", in.u8(), in.string(), in.time());
    }
}
