package io.spirula.rbd.transfer;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.io.BufferedInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;

/** Reads a stream from the front. Numbers are little-endian. One that ends early fails with MALFORMED. */
final class StreamInput implements AutoCloseable {
    private static final int BUFFER_BYTES = 64 << 10;

    private final String name;
    private final InputStream stream;
    private final boolean seekable;
    private final Optional<String> sha256;
    private final MessageDigest digest;
    private long position;

    StreamInput(String name, InputStream stream, boolean seekable, Optional<String> sha256) {
        this.name = name;
        this.stream = new BufferedInputStream(stream, BUFFER_BYTES);
        this.seekable = seekable;
        this.sha256 = sha256;
        try {
            digest = MessageDigest.getInstance("SHA-256");
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException(e);
        }
    }

    String name() {
        return name;
    }

    long position() {
        return position;
    }

    /** Fewer bytes only at the end. */
    byte[] upTo(int length) {
        try {
            var bytes = new byte[length];
            int count = stream.readNBytes(bytes, 0, length);
            position += count;
            if (sha256.isPresent()) {
                digest.update(bytes, 0, count);
            }
            return count == length ? bytes : Arrays.copyOf(bytes, count);
        } catch (IOException e) {
            throw FileFailure.of("read " + name, e);
        }
    }

    byte[] bytes(int length) {
        byte[] bytes = upTo(length);
        if (bytes.length < length) {
            throw cutShort();
        }
        return bytes;
    }

    int u8() {
        return bytes(1)[0] & 0xff;
    }

    long u64() {
        return new Decoder(bytes(Long.BYTES)).u64();
    }

    String string(int maxBytes) {
        int length = new Decoder(bytes(Integer.BYTES)).u32();
        require(length >= 0 && length <= maxBytes, "a text is longer than " + maxBytes + " bytes");
        try {
            return UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes(length))).toString();
        } catch (CharacterCodingException _) {
            throw damaged("a text is not UTF-8");
        }
    }

    /** Reads as many bytes as the first banner has, and gives the index of the one that they spell. */
    int banner(String kind, String... banners) {
        int index = List.of(banners).indexOf(new String(upTo(banners[0].length()), ISO_8859_1));
        if (index < 0) {
            throw Errno.INVALID.because(name + " is not " + kind + ": it lacks the line '" + banners[0].strip() + "'");
        }
        return index;
    }

    void skip(long length) {
        require(length >= 0, "a record is too long");
        if (!seekable) {
            for (long left = length; left > 0; left -= BUFFER_BYTES) {
                bytes((int) Math.min(left, BUFFER_BYTES));
            }
            return;
        }
        try {
            stream.skipNBytes(length);
            position += length;
        } catch (EOFException _) {
            throw cutShort();
        } catch (IOException e) {
            throw FileFailure.of("read " + name, e);
        }
    }

    /** Checks that nothing follows, and that all before matches the manifest. */
    void finish() {
        require(upTo(1).length == 0, "more bytes follow its end");
        if (sha256.isPresent() && !HexFormat.of().formatHex(digest.digest()).equals(sha256.get())) {
            throw Errno.MALFORMED.because(name + " does not match the SHA-256 in its manifest; get it again");
        }
    }

    void require(boolean holds, String otherwise) {
        if (!holds) {
            throw damaged(otherwise);
        }
    }

    StoreException damaged(String how) {
        return Errno.MALFORMED.because(name + " is damaged before byte " + position + ": " + how);
    }

    private StoreException cutShort() {
        return Errno.MALFORMED.because(name + " is cut short after byte " + position + "; get it again");
    }

    @Override
    public void close() {
        try {
            stream.close();
        } catch (IOException e) {
            throw FileFailure.of("read " + name, e);
        }
    }
}
