package io.spirula.csi.node.host;

import java.nio.file.Path;

/**
 * An attached loop device, as sysfs showed it.
 *
 * @param number {@code MAJOR:MINOR}
 * @param leaving whether the kernel will detach it when its last user closes it
 */
public record LoopDevice(String name, String number, long sizeBytes, boolean readOnly, boolean leaving) {
    public Path path() {
        return Path.of("/dev", name);
    }
}
