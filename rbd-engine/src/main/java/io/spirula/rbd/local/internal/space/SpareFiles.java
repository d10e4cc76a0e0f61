package io.spirula.rbd.local.internal.space;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.NumberedFiles;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;

/**
 * Allocated files that will become segments. A segment that is no longer needed is renamed to a spare, so no other
 * program can take its space. Reusing a file is also faster, since the kernel has no pages or extents to allocate. An
 * old record in a reused file carries another address, so replay stops at it.
 *
 * <p>{@link Space} decides how many there are. Threads may share it, but only one at a time may {@link #retire}.
 */
public final class SpareFiles {
    public static final String SUFFIX = ".spare";

    private record Spare(String name, long bytes) {}

    private final Disk disk;
    private final long minBytes;
    private final AtomicLong lastNumber = new AtomicLong();
    private final AtomicLong bytes = new AtomicLong();

    /** The newest is used first, since the kernel still has its pages. */
    private final Deque<Spare> ready = new ArrayDeque<>();

    /** Files that are renamed but not yet usable, since a power cut could still bring the old name back. */
    private final List<Spare> arriving = new ArrayList<>();

    /** Takes over those of an earlier run. The directory must be synced before one of them is reused. */
    public SpareFiles(Disk disk, long segmentBytes) {
        this.disk = disk;
        minBytes = segmentBytes / 16;
        for (long number : NumberedFiles.list(disk, SUFFIX)) {
            lastNumber.set(number);
            String name = NumberedFiles.name(number, SUFFIX);
            long size = sizeOf(name);
            if (isWorthKeeping(size)) {
                // A copy of a store has holes where the original had unwritten space.
                var _ = Space.tryToAllocate(disk, name, size);
                offer(new Spare(name, size));
            } else {
                disk.delete(name);
            }
        }
    }

    long bytes() {
        return bytes.get();
    }

    boolean isWorthKeeping(long fileBytes) {
        return fileBytes >= minBytes && fileBytes <= LogAddress.MAX_OFFSET;
    }

    /** Takes a new one from the filesystem. False if that has no room. */
    boolean add(long size) {
        String name = nextName();
        if (!Space.tryToAllocate(disk, name, size)) {
            disk.delete(name);
            return false;
        }
        try (Disk.File file = disk.open(name)) {
            file.sync();
        }
        disk.syncDirectory();
        offer(new Spare(name, size));
        return true;
    }

    /** Durably takes segments away, and keeps their files until there are enough. Safe to repeat after a failure. */
    void retire(List<Long> segments, long enoughBytes) {
        for (long segment : segments) {
            String name = Segments.name(segment);
            long held = bytes() + arriving.stream().mapToLong(Spare::bytes).sum();
            long size = held < enoughBytes ? sizeOf(name) : 0;
            if (isWorthKeeping(size)) {
                var spare = new Spare(nextName(), size);
                rename(name, spare.name, size);
                arriving.add(new Spare(spare.name, sizeOf(spare.name)));
            } else {
                disk.delete(name);
            }
        }
        disk.syncDirectory();
        arriving.forEach(this::offer);
        arriving.clear();
    }

    /** Gives a spare of at least this size the name of a new segment. False if there is none. */
    boolean reuse(long segment, long neededBytes) {
        Optional<Spare> found = take(spare -> spare.bytes >= neededBytes);
        found.ifPresent(spare -> {
            try {
                rename(spare.name, Segments.name(segment), spare.bytes - neededBytes);
            } catch (StoreException e) {
                offer(new Spare(spare.name, sizeOf(spare.name)));
                throw e;
            }
        });
        return found.isPresent();
    }

    /** Returns one to the filesystem. False if that would leave less than this. */
    boolean deleteOne(long keptBytes) {
        Optional<Spare> found = take(spare -> bytes() - spare.bytes >= keptBytes);
        found.ifPresent(spare -> disk.delete(spare.name));
        return found.isPresent();
    }

    /** Shortens one spare while the work runs, and then grows it again as far as the disk allows. */
    void lend(long loanBytes, Runnable work) {
        Optional<Spare> found = take(spare -> spare.bytes >= loanBytes + minBytes);
        if (found.isEmpty()) {
            work.run();
            return;
        }
        Spare spare = found.get();
        try {
            try (Disk.File file = disk.open(spare.name)) {
                file.truncate(spare.bytes - loanBytes);
            }
            work.run();
        } finally {
            long size = spare.bytes;
            while (size > spare.bytes - loanBytes && !Space.tryToAllocate(disk, spare.name, size)) {
                size -= loanBytes / 8;
            }
            offer(new Spare(spare.name, sizeOf(spare.name)));
        }
    }

    /**
     * Renames a file. On a full disk the directory may need a new block for the name, so this shortens the file to free
     * one.
     */
    private void rename(String from, String to, long dispensableBytes) {
        try {
            disk.rename(from, to);
        } catch (StoreException e) {
            if (e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            try (Disk.File file = disk.open(from)) {
                file.truncate(file.size() - Math.min(dispensableBytes / 2, 1 << 20));
                file.sync();
            }
            disk.rename(from, to);
        }
    }

    private synchronized void offer(Spare spare) {
        ready.addFirst(spare);
        bytes.addAndGet(spare.bytes);
    }

    private synchronized Optional<Spare> take(Predicate<Spare> wanted) {
        Optional<Spare> found = ready.stream().filter(wanted).findFirst();
        found.ifPresent(spare -> {
            ready.remove(spare);
            bytes.addAndGet(-spare.bytes);
        });
        return found;
    }

    private String nextName() {
        return NumberedFiles.name(lastNumber.incrementAndGet(), SUFFIX);
    }

    /** 0 if there is no such file. */
    private long sizeOf(String name) {
        try (Disk.File file = disk.open(name)) {
            return file.size();
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            return 0;
        }
    }
}
