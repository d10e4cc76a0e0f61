package io.spirula.csi.node.attach;

import java.nio.file.Path;

/**
 * The place of one attachment.
 *
 * @param name unique on this kernel
 * @param directory a tmpfs while the attachment lasts. Like the device, what is in it outlives a process and not a
 *     reboot; it needs no room on a disk, and leaves no secret on one.
 */
public record Slot(String name, Path directory) {
    public Path file(String fileName) {
        return directory.resolve(fileName);
    }

    Path fuseMount() {
        return file("fuse");
    }

    Path fuseFile() {
        return fuseMount().resolve(name);
    }
}
