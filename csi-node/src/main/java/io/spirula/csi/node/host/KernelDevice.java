package io.spirula.csi.node.host;

import io.spirula.csi.call.Fault;
import io.spirula.rbd.internal.Retry;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.function.Supplier;

/**
 * A block device, as sysfs showed it.
 *
 * @param number {@code MAJOR:MINOR}
 * @param autoclear whether it is a loop device that the kernel will detach when its last user closes it
 */
public record KernelDevice(String name, String number, long sizeBytes, boolean readOnly, boolean autoclear) {
    static final Path SYSFS = Path.of("/sys/block");

    private static final int SECTOR_BYTES = 512;
    private static final int O_RDONLY_EXCL_CLOEXEC = 0x80080;

    /** udev opens a device for a moment after each change. */
    private static final Duration TIME_TO_CLOSE = Duration.ofSeconds(3);

    /** The devices of one driver, such as {@code loop}, whose sysfs attribute passes a test. */
    public static List<KernelDevice> where(String driver, String attribute, Predicate<String> fits) {
        return HostFiles.list(SYSFS).stream()
                .filter(device -> device.getFileName().toString().startsWith(driver))
                .filter(device ->
                        HostFiles.read(device.resolve(attribute)).filter(fits).isPresent())
                .flatMap(device -> named(device.getFileName().toString()).stream())
                .toList();
    }

    public static Optional<KernelDevice> named(String name) {
        Function<String, String> attribute =
                key -> HostFiles.read(SYSFS.resolve(name, key)).orElse("0");
        return HostFiles.read(SYSFS.resolve(name, "dev"))
                .map(number -> new KernelDevice(
                        name,
                        number,
                        Long.parseLong(attribute.apply("size")) * SECTOR_BYTES,
                        attribute.apply("ro").equals("1"),
                        attribute.apply("loop/autoclear").equals("1")));
    }

    /** Repeats a step until it returns no device. Fails if something keeps one open for more than a few seconds. */
    public static void awaitGone(Supplier<List<KernelDevice>> step) {
        List<KernelDevice> left =
                Retry.every(Duration.ofMillis(10)).forAtMost(TIME_TO_CLOSE).repeat(step, List::isEmpty);
        if (!left.isEmpty()) {
            throw Fault.NOT_READY.because(
                    left.getFirst().path() + " is still open or mounted in some process or container");
        }
    }

    /** True if a filesystem or another device sits on it, in whatever mount namespace. */
    public boolean isClaimed() {
        int descriptor = Libc.call("open", path(), O_RDONLY_EXCL_CLOEXEC);
        if (descriptor >= 0) {
            Libc.close(descriptor);
        }
        return descriptor == -Libc.EBUSY;
    }

    public Path path() {
        return Path.of("/dev", name);
    }

    /** The number at the end of its name. */
    public int index() {
        return Integer.parseInt(name.replaceFirst("^\\D+", ""));
    }

    public Path attribute(String key) {
        return SYSFS.resolve(name, key);
    }
}
