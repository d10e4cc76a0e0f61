package io.spirula.rbd.local;

import io.spirula.rbd.local.internal.disk.FileCalls;
import io.spirula.rbd.store.Errno;
import java.nio.file.Path;

/** Asks the kernel where a file has holes, which Java cannot. What the kernel does not know counts as data. */
public final class Holes implements AutoCloseable {
    private static final int SEEK_DATA = 3;
    private static final int SEEK_HOLE = 4;
    private static final int NO_MORE_DATA = -6;

    private final int descriptor;
    private final long size;

    public Holes(Path file) {
        descriptor = FileCalls.open(file, FileCalls.O_RDONLY);
        if (descriptor < 0) {
            throw Errno.failure(descriptor, "cannot read " + file);
        }
        size = FileCalls.size(descriptor);
    }

    public long size() {
        return size;
    }

    /** The size if only a hole is left. */
    public long nextData(long offset) {
        long found = FileCalls.seek(descriptor, offset, SEEK_DATA);
        return found == NO_MORE_DATA ? size : Math.clamp(found, offset, size);
    }

    public long nextHole(long offset) {
        long found = FileCalls.seek(descriptor, offset, SEEK_HOLE);
        return found <= offset ? size : Math.min(found, size);
    }

    @Override
    public void close() {
        FileCalls.close(descriptor);
    }
}
