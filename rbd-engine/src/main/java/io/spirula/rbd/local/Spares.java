package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.concurrent.ConcurrentLinkedDeque;

/**
 * The files of dead segments, kept to become new ones. Overwriting a file spares the kernel from allocating its pages and
 * extents, which is most of what an append costs. An old record in such a file names another address, so replay stops
 * at it. Any thread may {@link #reuse}; {@link Maintenance}'s lock guards the rest.
 */
final class Spares {
    static final String SUFFIX = ".spare";

    /** What two checkpoints free, and some. */
    private static final int MAX_FILES = 24;

    private final Disk disk;
    private final long segmentBytes;
    private final Deque<String> ready = new ConcurrentLinkedDeque<>();

    /** Renamed, but a power cut could still bring the old name back. */
    private final List<String> arriving = new ArrayList<>();

    /** Deletes those of an earlier run. */
    Spares(Disk disk, long segmentBytes) {
        this.disk = disk;
        this.segmentBytes = segmentBytes;
        NumberedFiles.list(disk, SUFFIX).forEach(number -> disk.delete(NumberedFiles.name(number, SUFFIX)));
    }

    /** Durably takes segments away, and may keep their files. Safe to repeat after a failure. */
    void retire(List<Long> segments, boolean mayKeep) {
        for (long segment : segments) {
            String name = Segments.name(segment);
            if (mayKeep && ready.size() + arriving.size() < MAX_FILES && hasUsualSize(name)) {
                String spare = NumberedFiles.name(segment, SUFFIX);
                disk.rename(name, spare);
                arriving.add(spare);
            } else {
                disk.delete(name);
            }
        }
        disk.syncDirectory();
        ready.addAll(arriving);
        arriving.clear();
    }

    private boolean hasUsualSize(String name) {
        try (Disk.File file = disk.open(name)) {
            return file.size() > segmentBytes / 2 && file.size() <= segmentBytes;
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            return false;
        }
    }

    /** Gives a spare the name of a new segment. False if there is none. */
    boolean reuse(long segment) {
        String spare = ready.pollLast();
        if (spare != null) {
            disk.rename(spare, Segments.name(segment));
        }
        return spare != null;
    }

    /** False if there was none. */
    boolean deleteOne() {
        String spare = ready.pollFirst();
        if (spare != null) {
            disk.delete(spare);
        }
        return spare != null;
    }

    /** False if there were none. */
    boolean deleteAll() {
        if (ready.isEmpty()) {
            return false;
        }
        while (!ready.isEmpty()) {
            deleteOne();
        }
        // Some filesystems hand freed space out only once the deletion is durable.
        disk.syncDirectory();
        return true;
    }
}
