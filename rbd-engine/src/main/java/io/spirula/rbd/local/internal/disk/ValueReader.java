package io.spirula.rbd.local.internal.disk;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** Reads what an {@link ValueWriter} built. The bytes have passed a checksum. */
public final class ValueReader {
    private final ByteBuffer buffer;

    public ValueReader(byte[] bytes) {
        buffer = ByteBuffer.wrap(bytes);
    }

    public boolean hasMore() {
        return buffer.hasRemaining();
    }

    public int u8() {
        return Byte.toUnsignedInt(buffer.get());
    }

    public int u32() {
        return buffer.getInt();
    }

    public long u64() {
        return buffer.getLong();
    }

    public byte[] bytes() {
        byte[] value = new byte[u32()];
        buffer.get(value);
        return value;
    }

    public byte[] rest() {
        return Arrays.copyOfRange(buffer.array(), buffer.position(), buffer.limit());
    }

    public String key() {
        return new String(bytes(), ISO_8859_1);
    }

    public String text() {
        return new String(bytes(), UTF_8);
    }
}
