package io.spirula.rbd.local.internal.space;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;

/**
 * Decides what may still be written on a filling disk, and where. Other programs can take any space that is merely
 * free, so the store holds a <em>reserve</em> of {@link SpareFiles} that it never deletes. When the filesystem has no more
 * to give, the log goes on in those, as far as each {@link WritePriority} allows, and dead segments replace them.
 */
public final class Space {
    /** The one file in which the first release kept its reserve. */
    private static final String FORMER_RESERVE = "reserve";

    private static final int LOW_SEGMENTS = 4;
    private static final long MAX_HEADROOM = 1L << 30;

    /** What xfs wants to see free before it creates a file, and some. */
    private static final long LOAN_BYTES = 1 << 20;

    /** The most spares beyond the reserve: what two checkpoints free, and some. */
    private static final int SURPLUS_SEGMENTS = 24;

    /**
     * After another program has filled the disk, the store keeps the space that it frees for this long, or that program
     * would take it.
     */
    private static final Duration CONTEST = Duration.ofMinutes(10);

    private final Disk disk;
    private final SpareFiles spares;
    private final long segmentBytes;
    private final long reserveBytes;
    /** The free space that new data must leave, for the index to grow and compact in. */
    private final long headroom;

    private final InstantSource clock;
    private volatile Instant contestedUntil = Instant.MIN;

    /**
     * False from a refusal until a whole segment is free again. Otherwise small writes would succeed while large ones
     * fail.
     */
    private volatile boolean takesData;

    public Space(Disk disk, SpareFiles spares, long segmentBytes, InstantSource clock) {
        this.disk = disk;
        this.spares = spares;
        this.segmentBytes = segmentBytes;
        this.clock = clock;
        reserveBytes = floor(WritePriority.DATA);
        headroom = Math.max(segmentBytes, Math.min(disk.totalBytes() / 100, MAX_HEADROOM));
    }

    /** Frees the first release's reserve, for the spares and the backlog to take at once. False if there is none. */
    public static boolean dropFormerReserve(Disk disk) {
        boolean found = disk.list().contains(FORMER_RESERVE);
        if (found) {
            disk.delete(FORMER_RESERVE);
            // Some filesystems hand freed space out only once the deletion is durable.
            disk.syncDirectory();
        }
        return found;
    }

    /** Creates a file or makes it longer. False if the filesystem has no room. */
    public static boolean tryToAllocate(Disk disk, String name, long bytes) {
        try (Disk.File file = disk.openOrCreate(name)) {
            file.allocate(bytes);
            return true;
        } catch (StoreException e) {
            if (e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            return false;
        }
    }

    public static StoreException full() {
        return Errno.NO_SPACE.because("the store's disk is full");
    }

    /**
     * Fails with NO_SPACE unless a record of this priority may go into the current segment, leaving this much room in
     * it.
     */
    public void admit(WritePriority priority, long roomLeft) {
        if (priority == WritePriority.DATA && !takesData) {
            if (isFull()) {
                throw full();
            }
            takesData = true;
        }
        if (!hold(floor(priority) - roomLeft, priority)) {
            takesData = false;
            throw full();
        }
    }

    /** Creates or reuses the file for a segment that starts with a record of this size. True if it reused a spare. */
    public boolean provide(long segment, long recordBytes, WritePriority priority) {
        long size = Math.max(segmentBytes, recordBytes);
        admit(priority, 0);
        boolean isAmple = freeBytes() >= size + headroom;
        if (spares.bytes() - size >= reserveBytes && spares.reuse(segment, recordBytes)) {
            if (isAmple) {
                var _ = tryToAllocate(disk, Segments.name(segment), size);
            }
            return true;
        }
        if (isAmple && create(segment, size)) {
            return false;
        }
        admit(priority, -recordBytes);
        if (spares.reuse(segment, recordBytes)) {
            return true;
        }
        // No spare is long enough for this record, so several must become one file.
        if (release(recordBytes + leftFree(priority), floor(priority)) && create(segment, recordBytes)) {
            return false;
        }
        takesData = false;
        throw full();
    }

    private boolean create(long segment, long bytes) {
        boolean created = tryToAllocate(disk, Segments.name(segment), bytes);
        if (!created) {
            disk.delete(Segments.name(segment));
        }
        return created;
    }

    /** Makes the reserve whole, as far as the filesystem has room. */
    public void replenish() {
        var _ = hold(floor(WritePriority.METADATA) + segmentBytes, WritePriority.METADATA)
                && hold(reserveBytes, WritePriority.ESSENTIAL);
    }

    /** Adds spares until they have this many bytes. False if the filesystem runs out first. */
    private boolean hold(long bytes, WritePriority priority) {
        if (spares.bytes() >= bytes) {
            return true;
        }
        synchronized (this) {
            while (spares.bytes() < bytes) {
                long size = Math.min(segmentBytes, freeBytes() - leftFree(priority));
                boolean takesScraps = priority == WritePriority.METADATA || priority == WritePriority.CLEANING;
                if (!(takesScraps ? spares.isWorthKeeping(size) : size == segmentBytes) || !spares.add(size)) {
                    return false;
                }
            }
            return true;
        }
    }

    private long leftFree(WritePriority priority) {
        return switch (priority) {
            case DATA, OVERWRITE -> headroom;
            case ESSENTIAL -> headroom / 2;
            case METADATA, CLEANING -> 0;
        };
    }

    /** Gives spares beyond the reserve to the filesystem, if that makes this much free. */
    public boolean releaseSurplus(long wantedBytes) {
        return release(wantedBytes, reserveBytes);
    }

    /** Like {@link #releaseSurplus}, but keeps only the part of the reserve that deleting needs. */
    public boolean releaseForDeleting(long wantedBytes) {
        return release(wantedBytes, floor(WritePriority.METADATA) + segmentBytes);
    }

    private boolean release(long wantedBytes, long keptBytes) {
        long missing = wantedBytes - freeBytes();
        if (missing <= 0) {
            return true;
        }
        long enough = spares.bytes() - missing;
        if (enough < keptBytes) {
            return false;
        }
        boolean deleted = true;
        while (deleted && spares.bytes() > enough) {
            deleted = spares.deleteOne(keptBytes);
        }
        disk.syncDirectory();
        return spares.bytes() <= enough;
    }

    /**
     * Frees a little space while the work runs. Another program may take it, so it never comes from the part that
     * deleting needs.
     */
    public void lend(Runnable work) {
        if (spares.bytes() >= floor(WritePriority.METADATA) + 2 * segmentBytes - LOAN_BYTES) {
            spares.lend(LOAN_BYTES, work);
        } else {
            work.run();
        }
    }

    /** Notes that the filesystem refused a write to allocated space, as one that copies on write can. */
    public StoreException exhausted() {
        if (spares.deleteOne(0)) {
            disk.syncDirectory();
        }
        return full();
    }

    /** Durably takes dead segments away. Their files fill the reserve first. */
    public void retire(List<Long> segments) {
        spares.retire(segments, reserveBytes + (isRoomy() || isContested() ? SURPLUS_SEGMENTS * segmentBytes : 0));
    }

    /** Returns one spare that is not needed to the filesystem. False if there is none. */
    public boolean dropSurplus() {
        return spares.deleteOne(reserveBytes + (isContested() ? SURPLUS_SEGMENTS * segmentBytes : 0));
    }

    /** Whether a segment may give its unused end to the filesystem, from which the store may never get it back. */
    public boolean mayShortenFiles() {
        return freeBytes() >= headroom + segmentBytes && spares.bytes() >= reserveBytes && !isContested();
    }

    /**
     * Whether another program has lately filled the disk. The store always leaves headroom, so a disk without it was
     * filled by someone else.
     */
    public boolean isContested() {
        var _ = freeBytes();
        return clock.instant().isBefore(contestedUntil);
    }

    public long freeBytes() {
        long free = disk.freeBytes();
        if (free < headroom / 4) {
            contestedUntil = clock.instant().plus(CONTEST);
        }
        return free;
    }

    /** How much more data fits, not counting what cleaning could free. */
    public long availableBytes() {
        return Math.max(0, Math.max(0, freeBytes() - headroom) + spares.bytes() - reserveBytes);
    }

    /** How much the cleaner could write to new segments. */
    public long cleaningBytes() {
        return freeBytes() + spares.bytes();
    }

    public boolean isFull() {
        return availableBytes() < segmentBytes;
    }

    /** Whether garbage may linger. The kubelet evicts pods from a node whose disk has less than 15% free. */
    public boolean isRoomy() {
        return freeBytes() > disk.totalBytes() / 5 && !isLow();
    }

    public boolean isLow() {
        return availableBytes() < LOW_SEGMENTS * segmentBytes;
    }

    /** Whether one more segment can be copied before a checkpoint frees those that are emptied. */
    public boolean mayPutOffCheckpoint() {
        return cleaningBytes() >= floor(WritePriority.ESSENTIAL) + segmentBytes + headroom;
    }

    private long floor(WritePriority priority) {
        return (long) (priority.leavesSegments * segmentBytes);
    }
}
