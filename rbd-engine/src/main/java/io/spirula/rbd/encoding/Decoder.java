package io.spirula.rbd.encoding;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Errno;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.function.Function;

/** Reads a byte string from the front. Input that is too short or too new fails with MALFORMED. */
public final class Decoder {
    private final ByteBuffer bytes;

    public Decoder(byte[] bytes) {
        this(ByteBuffer.wrap(bytes));
    }

    private Decoder(ByteBuffer bytes) {
        this.bytes = bytes.order(ByteOrder.LITTLE_ENDIAN);
    }

    /** An opened envelope. */
    public record Envelope(int version, int oldestReader, Decoder body) {}

    public boolean hasMore() {
        return bytes.hasRemaining();
    }

    public int u8() {
        return having(1).get() & 0xff;
    }

    public boolean bool() {
        return u8() != 0;
    }

    public int u32() {
        return having(4).getInt();
    }

    public long u64() {
        return having(8).getLong();
    }

    public OptionalLong optionalU64() {
        return bool() ? OptionalLong.of(u64()) : OptionalLong.empty();
    }

    public Instant time() {
        return Instant.ofEpochSecond(Integer.toUnsignedLong(u32()), Integer.toUnsignedLong(u32()));
    }

    public byte[] raw(int length) {
        having(length);
        var value = new byte[length];
        bytes.get(value);
        return value;
    }

    public byte[] rest() {
        return raw(bytes.remaining());
    }

    public byte[] blob() {
        return raw(u32());
    }

    public String string() {
        return new String(blob(), UTF_8);
    }

    public <T> List<T> list(Function<Decoder, T> item) {
        int count = u32();
        having(count); // an item takes at least a byte, so a damaged count cannot exhaust memory
        var items = new ArrayList<T>();
        for (int i = 0; i < count; i++) {
            items.add(item.apply(this));
        }
        return items;
    }

    /** Opens an envelope for a reader that knows the versions up to {@code known}. */
    public Envelope envelope(int known) {
        int version = u8();
        int oldestReader = u8();
        if (oldestReader > known) {
            throw Errno.MALFORMED.because("a record needs format version " + oldestReader + ", but " + known
                    + " is the newest that Spirula reads");
        }
        int length = u32();
        var body = having(length).slice(bytes.position(), length);
        bytes.position(bytes.position() + length);
        return new Envelope(version, oldestReader, new Decoder(body));
    }

    private ByteBuffer having(int length) {
        if (length < 0 || length > bytes.remaining()) {
            throw Errno.MALFORMED.because("a record is cut short: " + Integer.toUnsignedString(length)
                    + " bytes are due and " + bytes.remaining() + " are left");
        }
        return bytes;
    }
}
