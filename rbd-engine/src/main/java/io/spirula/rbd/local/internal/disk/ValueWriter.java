package io.spirula.rbd.local.internal.disk;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.util.Arrays;

/** Builds a value of the store's format: big-endian numbers, and byte strings that follow their 32-bit length. */
public final class ValueWriter {
    private ByteBuffer buffer = ByteBuffer.allocate(128);

    public ValueWriter u8(int value) {
        room(Byte.BYTES).put((byte) value);
        return this;
    }

    public ValueWriter u32(int value) {
        room(Integer.BYTES).putInt(value);
        return this;
    }

    public ValueWriter u64(long value) {
        room(Long.BYTES).putLong(value);
        return this;
    }

    public ValueWriter bytes(byte[] value) {
        return u32(value.length).raw(value);
    }

    public ValueWriter raw(byte[] value) {
        room(value.length).put(value);
        return this;
    }

    public ValueWriter key(String key) {
        return bytes(key.getBytes(ISO_8859_1));
    }

    public ValueWriter text(String text) {
        return bytes(text.getBytes(UTF_8));
    }

    public int size() {
        return buffer.position();
    }

    public byte[] toArray() {
        return Arrays.copyOf(buffer.array(), buffer.position());
    }

    private ByteBuffer room(int bytes) {
        if (buffer.remaining() < bytes) {
            buffer = ByteBuffer.allocate(Math.max(2 * buffer.capacity(), buffer.position() + bytes))
                    .put(buffer.flip());
        }
        return buffer;
    }
}
