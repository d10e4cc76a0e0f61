package io.spirula.rbd.records;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Namespace;
import java.util.HexFormat;

/** An image in a group: {@code v1{str id, i64 pool}}. The value of its key is 0, or 1 while it joins or leaves. */
public record GroupMember(String imageId, long poolId) {
    public static final String KEY_PREFIX = "image_";

    private static final int POOL_DIGITS = 16;

    public static GroupMember of(ImageRef image) {
        return new GroupMember(image.id(), image.namespace().poolId());
    }

    public static GroupMember ofKey(String key) {
        if (!key.matches(KEY_PREFIX + "\\p{XDigit}{16}_.+")) {
            throw Errno.MALFORMED.because("a group lists a member by the key '" + key + "'");
        }
        int end = KEY_PREFIX.length() + POOL_DIGITS;
        return new GroupMember(key.substring(end + 1), HexFormat.fromHexDigitsToLong(key, KEY_PREFIX.length(), end));
    }

    public static GroupMember decode(Decoder input) {
        var in = input.envelope(1).body();
        return new GroupMember(in.string(), in.u64());
    }

    public String key() {
        return KEY_PREFIX + HexFormat.of().toHexDigits(poolId) + "_" + imageId;
    }

    public Encoder encode() {
        return new Encoder().envelope(1, 1, new Encoder().string(imageId).u64(poolId));
    }

    public ImageRef in(String namespace) {
        return new ImageRef(new Namespace(poolId, namespace), imageId);
    }
}
