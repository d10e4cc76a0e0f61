package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.List;

/** What the tests do to the machine, and what they ask it. */
final class Host {
    static final long MIB = 1 << 20;
    static final Programs PROGRAMS = Programs.installed();

    private static final Mounts MOUNTS = new Mounts(PROGRAMS);

    private Host() {}

    /** A program that {@code ./dev test mounts} has built. */
    static String tool(String name) {
        return Path.of(System.getProperty("spirula.root"), "e2e/target/tools", name)
                .toString();
    }

    static List<Mount> mountsUnder(Path directory) {
        return MOUNTS.all().stream()
                .filter(mount -> mount.point().startsWith(directory))
                .toList();
    }

    /** The loop devices whose files are, or were, served from under a directory. */
    static List<String> devicesUnder(Path directory) {
        return PROGRAMS.check("losetup", "--list", "--noheadings", "--output", "NAME")
                .lines()
                .filter(device -> backingFile(device.strip()).startsWith(directory + "/"))
                .map(String::strip)
                .toList();
    }

    static void assertNothingAttachedUnder(Path directory) {
        assertThat(mountsUnder(directory)).isEmpty();
        assertThat(devicesUnder(directory)).isEmpty();
    }

    /** Removes whatever a test left, even one that failed. */
    static void cleanUp(Path directory) {
        List<String> devices = devicesUnder(directory);
        for (Mount mount : mountsUnder(directory).reversed()) {
            PROGRAMS.run(
                    Programs.BRIEF,
                    List.of(
                            "umount",
                            "--no-canonicalize",
                            "--force",
                            "--lazy",
                            mount.point().toString()));
        }
        devices.forEach(device -> PROGRAMS.run(Programs.BRIEF, List.of("losetup", "--detach", device)));
    }

    static void writeDurably(Path file, String text) throws IOException {
        Files.writeString(file, text, StandardOpenOption.CREATE, StandardOpenOption.WRITE, StandardOpenOption.SYNC);
    }

    /** Runs a program to its end, with both of its streams in a file, and returns its status. */
    static int run(List<String> command, Path output) throws IOException, InterruptedException {
        Process process = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(output.toFile())
                .start();
        try {
            assertThat(process.waitFor(Duration.ofMinutes(5)))
                    .as("%s ends", command.getFirst())
                    .isTrue();
            return process.exitValue();
        } finally {
            process.destroyForcibly();
        }
    }

    private static String backingFile(String device) {
        try {
            return Files.readString(
                    Path.of("/sys/block").resolve(Path.of(device).getFileName()).resolve("loop/backing_file"));
        } catch (IOException _) {
            return ""; // somebody else's, and gone
        }
    }
}
