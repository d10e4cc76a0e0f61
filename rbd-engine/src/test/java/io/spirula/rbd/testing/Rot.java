package io.spirula.rbd.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Damages the files of an embedded store, which may be open. */
public final class Rot {
    private static final int SAMPLE_BYTES = 32;

    private Rot() {}

    /** Flips a bit wherever the log has the bytes that lie at an offset of some random content. */
    public static void flipBit(Path store, byte[] content, int offset) {
        String sample = new String(content, offset, SAMPLE_BYTES, ISO_8859_1);
        int flipped = 0;
        try (var segments = Files.newDirectoryStream(store.resolve("data"), "*.segment")) {
            for (Path segment : segments) {
                String log = Files.readString(segment, ISO_8859_1);
                try (var file = new RandomAccessFile(segment.toFile(), "rw")) {
                    for (int at = log.indexOf(sample); at >= 0; at = log.indexOf(sample, at + 1), flipped++) {
                        file.seek(at);
                        file.write(content[offset] ^ 1);
                    }
                }
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        if (flipped == 0) {
            throw new IllegalArgumentException(store + " does not hold those bytes");
        }
    }
}
