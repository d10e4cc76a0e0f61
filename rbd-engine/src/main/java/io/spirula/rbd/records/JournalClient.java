package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;

/**
 * A reader of a journal: {@code v1{str id, blob data, cursor, u8 disconnected}}. Nothing is kept for one that is
 * disconnected.
 */
public record JournalClient(String id, byte[] data, JournalCursor cursor, boolean connected) {
    public static final String KEY_PREFIX = "client_";

    public byte[] toBytes() {
        var body = cursor.encode(new Encoder().string(id).blob(data)).bool(!connected);
        return new Encoder().envelope(1, 1, body).toBytes();
    }

    public static JournalClient decode(byte[] bytes) {
        var in = new Decoder(bytes).envelope(1).body();
        return new JournalClient(in.string(), in.blob(), JournalCursor.decode(in), !in.bool());
    }
}
