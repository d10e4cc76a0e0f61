package io.spirula.csi.node.host;

import java.nio.file.Path;

/**
 * Identifies one volume's attachment to this node, and holds its files.
 *
 * @param name unique on this kernel; each of the volume's devices carries it
 * @param directory a tmpfs for as long as the attachment lasts. Like the devices, its files outlive a process but not a
 *     reboot. They need no room on a disk, and leave no secret on one.
 */
public record Attachment(String name, Path directory) {
    public Path file(String fileName) {
        return directory.resolve(fileName);
    }

    public Path fuseMount() {
        return file("fuse");
    }

    public Path fuseFile() {
        return fuseMount().resolve(name);
    }
}
