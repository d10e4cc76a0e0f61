package io.spirula.rbd.transfer;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Where a stream comes from. A file can be read more than once, and a pipe cannot. */
public final class Source {
    private static final int TYPE_BITS = 0xf000;
    private static final int BLOCK_DEVICE = 0x6000;
    private static final int MAX_MANIFEST_BYTES = 1 << 20;

    /** A line of {@code sha256sum}. */
    private static final Pattern SUM = Pattern.compile("\\\\?(\\p{XDigit}{64})(?:\\s+\\*?(?:.*/)?(.*))?");

    private interface Opener {
        InputStream open() throws IOException;
    }

    private final String name;
    private final Opener opener;
    private final Optional<Path> file;
    private final Optional<String> sha256;

    private Source(String name, Opener opener, Optional<Path> file, Optional<String> sha256) {
        this.name = name;
        this.opener = opener;
        this.file = file;
        this.sha256 = sha256;
    }

    public static Source pipe(String name, InputStream stream) {
        return new Source(name, () -> stream, Optional.empty(), Optional.empty());
    }

    /** A file, a block device or a named pipe. */
    public static Source of(Path path) {
        try {
            if (Files.isDirectory(path)) {
                throw Errno.INVALID.because(path + " is a directory; name a file");
            }
            boolean seekable = ((int) Files.getAttribute(path, "unix:mode") & TYPE_BITS) == BLOCK_DEVICE
                    || (Files.isRegularFile(path) && Files.size(path) > 0);
            return new Source(
                    path.toString(),
                    () -> Files.newInputStream(path),
                    Optional.of(path).filter(_ -> seekable),
                    Optional.empty());
        } catch (IOException e) {
            throw FileFailure.of("read " + path, e);
        }
    }

    /** The stream must match a manifest that {@code sha256sum} wrote: its only line, or the one with the file's name. */
    public Source checkedBy(Path manifest) {
        String text;
        try (var in = Files.newInputStream(manifest)) {
            text = new String(in.readNBytes(MAX_MANIFEST_BYTES), UTF_8).replace("\uFEFF", "");
        } catch (IOException e) {
            throw FileFailure.of("read " + manifest, e);
        }
        var sums = text.lines()
                .map(line -> SUM.matcher(line.strip()))
                .filter(Matcher::matches)
                .toList();
        String own = name.substring(name.lastIndexOf('/') + 1);
        var matching = sums.stream()
                .filter(sum -> sums.size() == 1 || own.equals(sum.group(2)))
                .map(sum -> sum.group(1).toLowerCase(Locale.ROOT))
                .distinct()
                .toList();
        if (matching.size() != 1) {
            throw Errno.INVALID.because(manifest + " must hold one line of sha256sum for " + name);
        }
        return new Source(name, opener, file, Optional.of(matching.getFirst()));
    }

    boolean isRepeatable() {
        return file.isPresent();
    }

    /** The file, if parts of it may be left unread. */
    Optional<Path> seekable() {
        return file.filter(_ -> sha256.isEmpty());
    }

    StreamInput open() {
        try {
            return new StreamInput(name, opener.open(), seekable().isPresent(), sha256);
        } catch (IOException e) {
            throw FileFailure.of("read " + name, e);
        }
    }
}
