package io.spirula.csi.node.host;

import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * One line of the kernel's mount table.
 *
 * @param device the filesystem's {@code MAJOR:MINOR}
 * @param root what is mounted, as a path within the filesystem
 */
public record Mount(String device, String root, Path point, boolean readOnly, String type) {
    private static final Pattern ESCAPE = Pattern.compile("\\\\([0-7]{3})");
    private static final Pattern LOOP_NODE = Pattern.compile("/loop[0-9]+");

    /** Parses a line such as {@code 36 35 7:0 / /mnt rw,noatime shared:1 - ext4 /dev/loop0 rw}. */
    static Mount parse(String line) {
        List<String> fields = List.of(line.split(" ", -1));
        return new Mount(
                fields.get(2),
                unescape(fields.get(3)),
                Path.of(unescape(fields.get(4))),
                List.of(fields.get(5).split(",", -1)).contains("ro"),
                fields.get(fields.indexOf("-") + 1));
    }

    /** True for a bind mount of a loop device's node, as opposed to a filesystem on one. */
    public boolean isDeviceNode() {
        return LOOP_NODE.matcher(root).matches() && type.endsWith("tmpfs");
    }

    /** True if this is a filesystem on the device, or the device's node. */
    public boolean exposes(LoopDevice loop) {
        return isDeviceNode() ? root.equals("/" + loop.name()) : device.equals(loop.number());
    }

    private static String unescape(String field) {
        return ESCAPE.matcher(field)
                .replaceAll(code -> Matcher.quoteReplacement(Character.toString(Integer.parseInt(code.group(1), 8))));
    }
}
