package io.spirula.rbd.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import io.netty.channel.unix.DomainSocketAddress;
import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/** An address for a socket file, good until closed. A path past the kernel's 107 bytes is reached by a short link. */
final class SocketPath implements AutoCloseable {
    private static final int MAX_BYTES = 107;

    private final Path path;
    private final @Nullable Path link;

    SocketPath(Path socket) {
        Path absolute = socket.toAbsolutePath();
        if (absolute.toString().getBytes(UTF_8).length <= MAX_BYTES) {
            path = absolute;
            link = null;
            return;
        }
        try {
            link = Files.createTempDirectory("spirula").resolve("d");
            Files.createSymbolicLink(link, requireNonNull(absolute.getParent()));
        } catch (IOException e) {
            throw Errno.IO.because("cannot make a short link to " + socket + ": " + e, e);
        }
        path = link.resolve(requireNonNull(absolute.getFileName()));
    }

    DomainSocketAddress address() {
        return new DomainSocketAddress(path.toString());
    }

    @Override
    public void close() {
        try {
            if (link != null && Files.deleteIfExists(link)) {
                Files.delete(requireNonNull(link.getParent()));
            }
        } catch (IOException e) {
            throw Errno.IO.because("cannot delete " + link + ": " + e, e);
        }
    }
}
