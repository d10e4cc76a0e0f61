package io.spirula.rbd.encoding;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.time.Instant;
import java.util.Arrays;
import java.util.Collection;
import java.util.OptionalLong;
import java.util.function.BiConsumer;

/** Builds a byte string. */
public final class Encoder {
    /** A few small fields often follow a large one, and should not cost a copy of it. */
    private static final int SPARE_BYTES = 64;

    private byte[] bytes = new byte[SPARE_BYTES];
    private int size;

    public Encoder u8(int value) {
        makeRoom(1);
        bytes[size++] = (byte) value;
        return this;
    }

    public Encoder bool(boolean value) {
        return u8(value ? 1 : 0);
    }

    public Encoder u32(int value) {
        return u8(value).u8(value >> 8).u8(value >> 16).u8(value >> 24);
    }

    public Encoder u64(long value) {
        return u32((int) value).u32((int) (value >> 32));
    }

    public Encoder optionalU64(OptionalLong value) {
        bool(value.isPresent());
        value.ifPresent(this::u64);
        return this;
    }

    public Encoder time(Instant time) {
        return u32((int) Math.clamp(time.getEpochSecond(), 0, 0xffffffffL)).u32(time.getNano());
    }

    public Encoder raw(byte[] value) {
        return append(value, value.length);
    }

    public Encoder blob(byte[] value) {
        return u32(value.length).raw(value);
    }

    public Encoder string(String value) {
        return blob(value.getBytes(UTF_8));
    }

    public <T> Encoder list(Collection<T> items, BiConsumer<T, Encoder> item) {
        u32(items.size());
        items.forEach(each -> item.accept(each, this));
        return this;
    }

    public Encoder envelope(int version, int oldestReader, Encoder body) {
        return u8(version).u8(oldestReader).u32(body.size).append(body.bytes, body.size);
    }

    public byte[] toBytes() {
        return Arrays.copyOf(bytes, size);
    }

    private Encoder append(byte[] source, int count) {
        makeRoom(count);
        System.arraycopy(source, 0, bytes, size, count);
        size += count;
        return this;
    }

    private void makeRoom(int count) {
        if (count > bytes.length - size) {
            bytes = Arrays.copyOf(bytes, Math.max(2 * size, Math.addExact(size + SPARE_BYTES, count)));
        }
    }
}
