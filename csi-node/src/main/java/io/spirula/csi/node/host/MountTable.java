package io.spirula.csi.node.host;

import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Reads and changes the mounts of volumes. */
public interface MountTable {
    /** In the order in which they were mounted. */
    List<Mount> all();

    /** The topmost mount on a path. */
    default Optional<Mount> at(Path point) {
        return all().stream().filter(mount -> mount.point().equals(point)).reduce((_, upper) -> upper);
    }

    void mount(Path device, Path point, String type, List<String> options);

    /** Binds a mounted directory or a device node to another path. */
    void bind(Path source, Path point);

    void bindReadOnly(Path source, Path point);

    /** Removes the topmost mount on a path. */
    void unmount(Path point);

    /** True for a bind mount of a device that somebody has since detached. */
    boolean isDangling(Mount mount);
}
