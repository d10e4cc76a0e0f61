package io.spirula.rbd.local;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** Reads what an {@link Output} built. The bytes have passed a checksum. */
final class Input {
    private final ByteBuffer buffer;

    Input(byte[] bytes) {
        buffer = ByteBuffer.wrap(bytes);
    }

    boolean hasMore() {
        return buffer.hasRemaining();
    }

    int u8() {
        return Byte.toUnsignedInt(buffer.get());
    }

    int u32() {
        return buffer.getInt();
    }

    long u64() {
        return buffer.getLong();
    }

    byte[] bytes() {
        byte[] value = new byte[u32()];
        buffer.get(value);
        return value;
    }

    byte[] rest() {
        return Arrays.copyOfRange(buffer.array(), buffer.position(), buffer.limit());
    }

    String key() {
        return new String(bytes(), ISO_8859_1);
    }

    String text() {
        return new String(bytes(), UTF_8);
    }
}
