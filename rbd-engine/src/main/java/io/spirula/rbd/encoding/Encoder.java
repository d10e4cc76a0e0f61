package io.spirula.rbd.encoding;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.time.Instant;
import java.util.Collection;
import java.util.OptionalLong;
import java.util.function.BiConsumer;

/** Builds a byte string. */
public final class Encoder {
    private final ByteArrayOutputStream bytes = new ByteArrayOutputStream();

    public Encoder u8(int value) {
        bytes.write(value);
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
        bytes.writeBytes(value);
        return this;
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
        return u8(version).u8(oldestReader).blob(body.toBytes());
    }

    public byte[] toBytes() {
        return bytes.toByteArray();
    }
}
