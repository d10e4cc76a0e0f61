package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.time.Instant;

/**
 * Another site: {@code v2{str uuid, str site, str client, i64 -1, u8 direction, str mirror uuid, time last seen}}.
 *
 * @param uuid names this record, and is known only on this site
 * @param mirrorUuid the other pool's own id; empty until its daemon has been here
 */
public record MirrorPeer(
        String uuid, Direction direction, String siteName, String clientName, String mirrorUuid, Instant lastSeen) {
    public static final String KEY_PREFIX = "mirror_peer_";

    /** RX: this site copies from the peer. TX: the peer copies from this site. */
    public enum Direction implements Coded {
        RX(0),
        TX(1),
        RX_TX(2);

        private final int code;

        Direction(int code) {
            this.code = code;
        }

        @Override
        public int code() {
            return code;
        }
    }

    public byte[] toBytes() {
        var body =
                new Encoder().string(uuid).string(siteName).string(clientName).u64(-1);
        return new Encoder()
                .envelope(2, 1, body.u8(direction.code()).string(mirrorUuid).time(lastSeen))
                .toBytes();
    }

    public static MirrorPeer decode(Decoder input) {
        var envelope = input.envelope(2);
        var in = envelope.body();
        String uuid = in.string();
        String site = in.string();
        String client = in.string();
        in.u64();
        return envelope.version() < 2
                ? new MirrorPeer(uuid, Direction.RX, site, client, "", Instant.EPOCH)
                : new MirrorPeer(uuid, Coded.of(Direction.class, in.u8()), site, client, in.string(), in.time());
    }
}
