package io.spirula.csi.node.host;

import java.nio.file.Path;

/**
 * The place of one attachment.
 *
 * @param name unique on this kernel
 * @param directory a tmpfs while the attachment lasts. Like the device, what is in it outlives a process and not a
 *     reboot; it needs no room on a disk, and leaves no secret on one.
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
