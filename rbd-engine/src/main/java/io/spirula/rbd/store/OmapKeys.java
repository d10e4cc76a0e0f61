package io.spirula.rbd.store;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

/**
 * Omap keys are byte strings, and some of RBD's are not text. A Java string with one char per byte holds any of them
 * and sorts as the store does. ASCII needs no conversion; users' text does.
 */
public final class OmapKeys {
    private OmapKeys() {}

    public static String fromText(String text) {
        return fromBytes(text.getBytes(UTF_8));
    }

    public static String toText(String key) {
        return new String(toBytes(key), UTF_8);
    }

    public static String fromBytes(byte[] bytes) {
        return new String(bytes, ISO_8859_1);
    }

    public static byte[] toBytes(String key) {
        for (int i = 0; i < key.length(); i++) {
            if (key.charAt(i) > 0xff) {
                throw new IllegalArgumentException("text must pass through OmapKeys.fromText to be a key");
            }
        }
        return key.getBytes(ISO_8859_1);
    }
}
