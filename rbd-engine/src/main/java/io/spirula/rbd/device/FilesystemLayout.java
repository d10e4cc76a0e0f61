package io.spirula.rbd.device;

import java.nio.ByteBuffer;
import java.util.Optional;

/** Tells a filesystem's own writes from those of its files' data. The kernel knows, but does not pass it on. */
interface FilesystemLayout {
    /** Reads the device, as zeros where the range is not within it. */
    interface Reader {
        ByteBuffer read(long offset, int length);
    }

    record Range(long start, long end) {
        boolean overlaps(long first, long count) {
            return first < end && start < first + count;
        }
    }

    /** Recognises a filesystem by the device's first 4 KiB. */
    static Optional<FilesystemLayout> of(Reader device, ByteBuffer start) {
        return XfsLayout.of(start).or(() -> Ext4Layout.of(device, start));
    }

    /** True if any part of the write is journal or metadata. */
    boolean isMetadata(long offset, ByteBuffer data);
}
