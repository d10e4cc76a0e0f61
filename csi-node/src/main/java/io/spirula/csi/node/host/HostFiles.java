package io.spirula.csi.node.host;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.nio.channels.FileChannel;
import java.nio.channels.OverlappingFileLockException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/** File operations that turn an IOException into a CSI error. */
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

    /** Empty if there is no such directory. */
    public static List<Path> list(Path directory) {
        return attempt("list " + directory, () -> {
            try (Stream<Path> entries = Files.list(directory)) {
                return entries.sorted().toList();
            } catch (NoSuchFileException _) {
                return List.of();
            }
        });
    }

    public static Path createPrivateDirectory(Path directory) {
        return attempt(
                "create " + directory,
                () -> Files.setPosixFilePermissions(
                        Files.createDirectories(directory), PosixFilePermissions.fromString("rwx------")));
    }

    /** Opens a file, which stays locked until it is closed or this process has ended. */
    public static FileChannel lock(Path file, String refusal) throws IOException {
        var channel =
                FileChannel.open(file, StandardOpenOption.CREATE, StandardOpenOption.READ, StandardOpenOption.WRITE);
        try {
            if (channel.tryLock() != null) {
                return channel;
            }
        } catch (OverlappingFileLockException _) {
            // this process has it
        }
        channel.close();
        throw Fault.NOT_READY.because(refusal);
    }

    /** Replaces the file atomically, so a reader never sees half of it, even if this process is killed. */
    public static void replace(Path file, String text) {
        Path draft = file.resolveSibling(file.getFileName() + ".new");
        attempt(
                "write " + file,
                () -> Files.move(Files.writeString(draft, text), file, StandardCopyOption.ATOMIC_MOVE));
    }

    /** Writes to sysfs, in one system call. */
    public static void write(Path file, String text) {
        if (!writeUnlessBusy(file, text)) {
            throw Fault.HOST.because("cannot write " + file + ": it is busy");
        }
    }

    public static boolean writeUnlessBusy(Path file, String text) {
        int descriptor = Libc.openToWrite(file);
        try (var arena = Arena.ofConfined()) {
            int result = (int) Libc.write(descriptor, arena.allocateFrom(JAVA_BYTE, text.getBytes(UTF_8)));
            return result != -Libc.EBUSY && Libc.check("write " + file, result) >= 0;
        } finally {
            Libc.close(descriptor);
        }
    }

    /** Reads a small file. Empty if the file, or the device that it describes, has gone. */
    public static Optional<String> read(Path file) {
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
