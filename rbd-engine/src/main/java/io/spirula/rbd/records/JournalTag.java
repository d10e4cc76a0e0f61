package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import java.util.HexFormat;

/** Marks a run of entries by one writer: {@code v1{u64 id, u64 class, blob data}}. */
public record JournalTag(long id, long tagClass, byte[] data) {
    public static final String KEY_PREFIX = "tag_";

    public String key() {
        return KEY_PREFIX + HexFormat.of().toHexDigits(id);
    }

    public byte[] toBytes() {
        return new Encoder()
                .envelope(1, 1, new Encoder().u64(id).u64(tagClass).blob(data))
                .toBytes();
    }

    public static JournalTag decode(byte[] bytes) {
        var in = new Decoder(bytes).envelope(1).body();
        return new JournalTag(in.u64(), in.u64(), in.blob());
    }
}
