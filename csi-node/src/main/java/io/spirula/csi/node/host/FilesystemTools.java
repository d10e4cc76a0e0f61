package io.spirula.csi.node.host;

import io.spirula.csi.call.CsiException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;

/** Makes and maintains filesystems. All but {@link #space} may wait for the volume's I/O. */
public interface FilesystemTools {
    /** A filesystem's size and what is left of it. */
    record Space(long totalBytes, long freeBytes, long availableBytes, long inodes, long freeInodes) {}

    /** How an attempt to freeze ended. If it throws instead, the filesystem may or may not be frozen. */
    sealed interface FreezeResult {
        record Frozen() implements FreezeResult {}

        record AlreadyFrozen() implements FreezeResult {}

        record Refused(CsiException cause) implements FreezeResult {}
    }

    /** What the device holds, as blkid names it. Empty does not mean blank: blkid says the same when it cannot read. */
    Optional<String> probe(Path device);

    void format(Filesystem filesystem, Path device, List<String> options);

    /** Repairs what is safe to repair unattended. The filesystem must not be mounted. */
    void check(Filesystem filesystem, Path device);

    /** Grows a mounted filesystem to fill its device. False if the kernel does not let this process do so. */
    boolean growMounted(Filesystem filesystem, Path device, Path mountPoint);

    void growUnmounted(Filesystem filesystem, Path device);

    Space space(Path mountPoint);

    /** Writes out what the kernel has cached for a filesystem. */
    void sync(Path mountPoint);

    /** Writes out what the kernel has cached for a raw device. */
    void syncDevice(Path device);

    /** Discards the blocks that the filesystem does not use. */
    void trim(Path mountPoint);

    FreezeResult freeze(Path mountPoint);

    /** Does nothing if the filesystem is not frozen. */
    void thaw(Path mountPoint);
}
