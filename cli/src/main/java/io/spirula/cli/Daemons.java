package io.spirula.cli;

import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.IoFlusher;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Starts this program again, as a process that outlives this one and its terminal. */
public final class Daemons {
    private Daemons() {}

    /** The child is an I/O flusher if the kernel allows that. Its standard output is a pipe to the caller. */
    public static Process start(List<String> jvmFlags, List<String> arguments, Path log) {
        var command = new ArrayList<>(List.of(
                "setsid",
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "--enable-native-access=ALL-UNNAMED",
                "--sun-misc-unsafe-memory-access=allow",
                "-XX:+UseSerialGC",
                "-Xms16m",
                "-XX:MaxNewSize=24m"));
        command.addAll(jvmFlags);
        command.addAll(List.of("-cp", System.getProperty("java.class.path"), Spirula.class.getName()));
        command.addAll(arguments);
        var builder = new ProcessBuilder(command)
                .redirectInput(Path.of("/dev/null").toFile())
                .redirectError(log.toFile());
        return IoFlusher.passOn(() -> HostFiles.attempt("start " + arguments.getFirst(), builder::start));
    }
}
