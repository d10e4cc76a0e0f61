package io.spirula.csi.node.host;

import io.spirula.csi.call.Fault;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.stream.Stream;

/**
 * Attaches loop devices and finds them again by the name of their file. The file's directory says nothing: sysfs shows
 * it relative to a mount namespace that may be another's, or gone.
 */
public record LoopDevices(Programs programs) {
    private static final Path SYSFS = Path.of("/sys/block");
    private static final int SECTOR_BYTES = 512;

    /** udev opens a device for a moment after each change. */
    private static final Duration TIME_TO_CLOSE = Duration.ofSeconds(3);

    public List<LoopDevice> backedBy(String fileName) {
        return HostFiles.attempt("list " + SYSFS, () -> {
            try (Stream<Path> devices = Files.list(SYSFS)) {
                return devices.filter(device -> isBackedBy(device, fileName))
                        .flatMap(device -> describe(device).stream())
                        .toList();
            }
        });
    }

    /** True for a bind mount of a device that somebody has since detached. */
    public static boolean isDangling(Mount mount) {
        return mount.isDeviceNode() && !Files.exists(Path.of(SYSFS + mount.root(), "loop"));
    }

    public LoopDevice attach(Path file, boolean readOnly) {
        refreshSize(file);
        // Without direct I/O the device has one request in flight.
        var command = new ArrayList<>(List.of("losetup", "--find", "--show", "--direct-io=on", file.toString()));
        if (readOnly) {
            command.add("--read-only");
        }
        programs.run(Programs.BRIEF, command).orThrow();
        return backedBy(file.getFileName().toString()).stream()
                .filter(loop -> loop.readOnly() == readOnly)
                .findFirst()
                .orElseThrow(() -> Fault.HOST.because("losetup succeeded, but sysfs shows no device for " + file));
    }

    /** Makes the file's devices as large as it now is. */
    public void grow(Path file) {
        refreshSize(file);
        for (LoopDevice loop : backedBy(file.getFileName().toString())) {
            programs.check("losetup", "--set-capacity", loop.path().toString());
        }
    }

    /** Returns only if the file has no device left. For one that is open, losetup succeeds and merely marks it. */
    public void detachAll(String fileName) {
        for (LoopDevice loop : backedBy(fileName)) {
            // One that is leaving could go at any moment, and its number pass to somebody else.
            if (!loop.leaving()) {
                programs.check("losetup", "--detach", loop.path().toString());
            }
        }
        long deadline = System.nanoTime() + TIME_TO_CLOSE.toNanos();
        for (var left = backedBy(fileName); !left.isEmpty(); left = backedBy(fileName)) {
            if (System.nanoTime() - deadline > 0) {
                throw Fault.NOT_READY.because(
                        left.getFirst().path() + " is still open or mounted in some process or container");
            }
            LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
        }
    }

    /** The loop driver takes the size that the kernel has cached. */
    private void refreshSize(Path file) {
        programs.check("stat", "--cached=never", "--format=%s", file.toString());
    }

    private static boolean isBackedBy(Path device, String fileName) {
        return device.getFileName().toString().startsWith("loop")
                && HostFiles.read(device.resolve("loop/backing_file"))
                        .filter(path -> path.endsWith("/" + fileName) || path.endsWith("/" + fileName + " (deleted)"))
                        .isPresent();
    }

    private static Optional<LoopDevice> describe(Path device) {
        Function<String, String> attribute =
                name -> HostFiles.read(device.resolve(name)).orElse("0");
        return HostFiles.read(device.resolve("loop/autoclear"))
                .map(autoclear -> new LoopDevice(
                        device.getFileName().toString(),
                        attribute.apply("dev"),
                        Long.parseLong(attribute.apply("size")) * SECTOR_BYTES,
                        attribute.apply("ro").equals("1"),
                        autoclear.equals("1")));
    }
}
