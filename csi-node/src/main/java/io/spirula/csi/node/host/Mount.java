package io.spirula.csi.node.host;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * One line of the kernel's mount table.
 *
 * @param device the filesystem's {@code MAJOR:MINOR}
 * @param root what is mounted, as a path within the filesystem
 * @param stopped whether the filesystem refuses writes although this mount allows them, as after an I/O error
 */
public record Mount(String device, String root, Path point, boolean readOnly, String type, boolean stopped) {
    private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");
    private static final Pattern DEVICE_NODE = Pattern.compile("/(loop|nbd|rbd|dm-)[0-9]+(//deleted)?");
    private static final Set<String> STOPPED = Set.of("ro", "emergency_ro", "shutdown");

    /** Parses a line such as {@code 36 35 7:0 / /mnt rw,noatime shared:1 - ext4 /dev/loop0 rw}. */
    static Mount parse(String line) {
        List<String> fields = List.of(line.split(" ", -1));
        boolean readOnly = List.of(fields.get(5).split(",", -1)).contains("ro");
        return new Mount(
                fields.get(2),
                unescape(fields.get(3)),
                Path.of(unescape(fields.get(4))),
                readOnly,
                fields.get(fields.indexOf("-") + 1),
                !readOnly && Stream.of(fields.getLast().split(",", -1)).anyMatch(STOPPED::contains));
    }

    /** True for a bind mount of a device's node, as opposed to a filesystem on one. */
    public boolean isDeviceNode() {
        return DEVICE_NODE.matcher(root).matches() && type.endsWith("tmpfs");
    }

    /** True if this is a filesystem on the device, or the device's node. */
    public boolean exposes(KernelDevice other) {
        return isDeviceNode() ? root.equals("/" + other.name()) : device.equals(other.number());
    }

    /** True if an I/O error has stopped the filesystem. xfs shows that only by refusing even stat. */
    public boolean hasFailed() {
        return stopped || !Files.isDirectory(point);
    }

    private static String unescape(String field) {
        return ESCAPE.matcher(field)
                .replaceAll(code -> Matcher.quoteReplacement(Character.toString(Integer.parseInt(code.group(1), 8))));
    }
}
