package io.spirula.csi.node.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.Optional;

/** File operations whose failures become the driver's. */
public final class HostFiles {
    /** Work on files. */
    @FunctionalInterface
    public interface Action<T> {
        T run() throws IOException;
    }

    private HostFiles() {}

    public static <T> T attempt(String what, Action<T> action) {
        try {
            return action.run();
        } catch (IOException e) {
            throw Fault.HOST.because("cannot " + what + ": " + e, e);
        }
    }

    /** Reads a file of the kernel's, which is empty if what it describes has gone. */
    static Optional<String> read(Path file) {
        return attempt("read " + file, () -> {
            try {
                return Optional.of(new String(Files.readAllBytes(file), UTF_8).strip());
            } catch (IOException e) {
                // A sysfs file that goes while it is open fails with ENODEV.
                if (e instanceof NoSuchFileException
                        || String.valueOf(e.getMessage()).contains("No such device")) {
                    return Optional.empty();
                }
                throw e;
            }
        });
    }
}
