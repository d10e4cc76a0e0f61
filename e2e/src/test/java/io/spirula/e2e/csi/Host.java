package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.csi.node.attach.KrbdDriver;
import io.spirula.csi.node.host.HostFiles;
import io.spirula.csi.node.host.KernelDevice;
import io.spirula.csi.node.host.Mount;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;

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

    /** The devices of the node services whose state is under a directory. */
    static List<String> devicesUnder(Path directory) {
        List<String> ids = HostFiles.attempt("find the services' ids", () -> {
            var found = new ArrayList<String>();
            for (Path child : subdirectories(directory)) {
                for (Path state : Stream.concat(Stream.of(child), subdirectories(child).stream())
                        .toList()) {
                    if (Files.exists(state.resolve("id"))) {
                        // Closing a file that this process has locked would unlock it.
                        found.add(PROGRAMS.check("cat", state.resolve("id").toString()));
                    }
                }
            }
            return found;
        });
        Predicate<String> ours = text -> ids.stream().anyMatch(id -> text.contains("spirula-" + id));
        return Stream.of(
                        KrbdDriver.all().stream()
                                .filter(device -> ours.test(KrbdDriver.describe(device, "config_info")))
                                .toList(),
                        KernelDevice.where("nbd", "backend", ours),
                        KernelDevice.where(
                                "loop", "loop/backing_file", ours.or(file -> file.startsWith(directory + "/"))))
                .flatMap(List::stream)
                .map(device -> device.path().toString())
                .toList();
    }

    /** Mounts are left out, since they may be stalled. */
    private static List<Path> subdirectories(Path directory) {
        List<Path> mounted = mountsUnder(directory).stream().map(Mount::point).toList();
        return HostFiles.list(directory).stream()
                .filter(child -> !mounted.contains(child) && Files.isDirectory(child))
                .toList();
    }

    static void assertNothingAttachedUnder(Path directory) {
        assertThat(mountsUnder(directory)).isEmpty();
        assertThat(devicesUnder(directory)).isEmpty();
    }

    /** Removes whatever a test left, even one that failed. */
    static void cleanUp(Path directory) {
        List<String> devices = devicesUnder(directory);
        // A filesystem could not be unmounted while its I/O waits for a service that will never come.
        for (Mount mount : mountsUnder(directory)) {
            if (mount.type().startsWith("fuse") && MOUNTS.at(mount.point()).isPresent()) {
                MOUNTS.abort(mount.point());
            }
        }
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
        devices.stream()
                .filter(device -> device.startsWith("/dev/loop"))
                .forEach(device -> PROGRAMS.run(Programs.BRIEF, List.of("losetup", "--detach", device)));
    }

    /** What each of a process's descriptors leads to. */
    static List<String> descriptorsOf(long pid) {
        var targets = new ArrayList<String>();
        for (Path link : HostFiles.list(Path.of("/proc/" + pid + "/fd"))) {
            try {
                targets.add(Files.readSymbolicLink(link).toString());
            } catch (IOException _) {
                // closed meanwhile
            }
        }
        return targets;
    }

    static void writeDurably(Path file, String text) throws IOException {
        Files.writeString(file, text, StandardOpenOption.CREATE, StandardOpenOption.WRITE, StandardOpenOption.SYNC);
    }

    /** What the device itself holds, whatever the page cache says. */
    static String firstBlock(Path device) {
        return PROGRAMS.check("dd", "if=" + device, "bs=512", "count=1", "iflag=direct", "status=none");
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
}
