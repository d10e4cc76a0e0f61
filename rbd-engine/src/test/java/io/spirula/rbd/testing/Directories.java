package io.spirula.rbd.testing;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;

/** Backs a store's directory up, and puts it back. */
public final class Directories {
    private Directories() {}

    /** Makes {@code to} a copy of {@code from}, whatever it held before. Sockets and spares are left out. */
    public static void copy(Path from, Path to) {
        try {
            if (Files.exists(to)) {
                for (Path file : walk(to).reversed()) {
                    Files.delete(file);
                }
            }
            for (Path file : walk(from)) {
                if (Files.isDirectory(file)
                        || (Files.isRegularFile(file) && !file.toString().endsWith(".spare"))) {
                    Files.copy(file, to.resolve(from.relativize(file)));
                }
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static List<Path> walk(Path directory) throws IOException {
        try (Stream<Path> files = Files.walk(directory)) {
            return files.toList();
        }
    }
}
