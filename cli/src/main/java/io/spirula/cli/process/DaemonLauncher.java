package io.spirula.cli.process;

import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.IoFlusher;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Starts this program again, as a process that outlives this one and its terminal. */
public final class DaemonLauncher {
    /** By name, as in the launcher scripts, because the entry point depends on this package. */
    private static final String MAIN_CLASS = "io.spirula.cli.Spirula";

    private DaemonLauncher() {}

    /** The child gets PR_SET_IO_FLUSHER if the kernel allows that. Its standard output is a pipe to the caller. */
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
        command.addAll(List.of("-cp", System.getProperty("java.class.path"), MAIN_CLASS));
        command.addAll(arguments);
        var builder = new ProcessBuilder(command)
                .redirectInput(Path.of("/dev/null").toFile())
                .redirectError(log.toFile());
        return IoFlusher.passOn(() -> HostFiles.attempt("start " + arguments.getFirst(), builder::start));
    }
}
