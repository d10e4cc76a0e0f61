package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;

/**
 * Decides what may still be written on a filling disk, and where. Other programs can take any space that is merely
 * free, so the store holds a <em>reserve</em> of {@link Spares} that it never deletes. When the filesystem has no more
 * to give, the log goes on in those, as far as each {@link Claim} allows, and dead segments replace them.
 */
final class Space {
    /** The one file in which the first release kept its reserve. */
    private static final String FORMER_RESERVE = "reserve";

    private static final int LOW_SEGMENTS = 4;
    private static final long MAX_HEADROOM = 1L << 30;

    /** What xfs wants to see free before it creates a file, and some. */
    private static final long LOAN_BYTES = 1 << 20;

    /** The most spares beyond the reserve: what two checkpoints free, and some. */
    private static final int SURPLUS_SEGMENTS = 24;

    /** A program that has filled the disk is likely to take what is freed next, so for this long the store keeps it. */
    private static final Duration CONTEST = Duration.ofMinutes(10);

    private final Disk disk;
    private final Spares spares;
    private final long segmentBytes;
    private final long reserveBytes;
    /** What data leaves free for the index to grow and compact in. */
    private final long headroom;

    private final InstantSource clock;
    private volatile Instant contestedUntil = Instant.MIN;

    /** After a refusal, data waits for a whole segment of room, so that "full" does not depend on a write's size. */
    private volatile boolean takesData;

    Space(Disk disk, Spares spares, long segmentBytes, InstantSource clock) {
        this.disk = disk;
        this.spares = spares;
        this.segmentBytes = segmentBytes;
        this.clock = clock;
        reserveBytes = floor(Claim.DATA);
        headroom = Math.max(segmentBytes, Math.min(disk.totalBytes() / 100, MAX_HEADROOM));
    }

    /** Frees the first release's reserve, for the spares and the backlog to take at once. False if there is none. */
    static boolean dropFormerReserve(Disk disk) {
        boolean found = disk.list().contains(FORMER_RESERVE);
        if (found) {
            disk.delete(FORMER_RESERVE);
            // Some filesystems hand freed space out only once the deletion is durable.
            disk.syncDirectory();
        }
        return found;
    }

    /** Creates a file or makes it longer. False if the filesystem has no room. */
    static boolean tryToAllocate(Disk disk, String name, long bytes) {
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

    static StoreException full() {
        return Errno.NO_SPACE.because("the store's disk is full");
    }

    /** Admits a record to the segment that is being written, after which that has this much room left. */
    void admit(Claim claim, long roomLeft) {
        if (claim == Claim.DATA && !takesData) {
            if (isFull()) {
                throw full();
            }
            takesData = true;
        }
        if (!hold(floor(claim) - roomLeft, claim)) {
            takesData = false;
            throw full();
        }
    }

    /** Finds the file for a segment that starts with a record of this size. True if it is a spare's, and not new. */
    boolean provide(long segment, long recordBytes, Claim claim) {
        long size = Math.max(segmentBytes, recordBytes);
        admit(claim, 0);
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
        admit(claim, -recordBytes);
        if (spares.reuse(segment, recordBytes)) {
            return true;
        }
        // No spare is long enough for this record, so several must become one file.
        if (release(recordBytes + leftFree(claim), floor(claim)) && create(segment, recordBytes)) {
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
    void replenish() {
        var _ = hold(floor(Claim.METADATA) + segmentBytes, Claim.METADATA) && hold(reserveBytes, Claim.ESSENTIAL);
    }

    /** Adds spares until they have this many bytes. False if the filesystem runs out first. */
    private boolean hold(long bytes, Claim claim) {
        if (spares.bytes() >= bytes) {
            return true;
        }
        synchronized (this) {
            while (spares.bytes() < bytes) {
                long size = Math.min(segmentBytes, freeBytes() - leftFree(claim));
                boolean takesScraps = claim == Claim.METADATA || claim == Claim.CLEANING;
                if (!(takesScraps ? spares.isWorthKeeping(size) : size == segmentBytes) || !spares.add(size)) {
                    return false;
                }
            }
            return true;
        }
    }

    private long leftFree(Claim claim) {
        return switch (claim) {
            case DATA, OVERWRITE -> headroom;
            case ESSENTIAL -> headroom / 2;
            case METADATA, CLEANING -> 0;
        };
    }

    /** Gives spares beyond the reserve to the filesystem, if that makes this much free. */
    boolean releaseSurplus(long wantedBytes) {
        return release(wantedBytes, reserveBytes);
    }

    /** Like {@link #releaseSurplus}, but keeps only the part of the reserve that deleting needs. */
    boolean releaseForDeleting(long wantedBytes) {
        return release(wantedBytes, floor(Claim.METADATA) + segmentBytes);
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

    /** Runs work that needs a little free space for a moment. Another program may get that, so deletion's part stays. */
    void lend(Runnable work) {
        if (spares.bytes() >= floor(Claim.METADATA) + 2 * segmentBytes - LOAN_BYTES) {
            spares.lend(LOAN_BYTES, work);
        } else {
            work.run();
        }
    }

    /** Notes that the filesystem refused a write to allocated space, as one that copies on write can. */
    StoreException exhausted() {
        if (spares.deleteOne(0)) {
            disk.syncDirectory();
        }
        return full();
    }

    /** Durably takes dead segments away. Their files fill the reserve first. */
    void retire(List<Long> segments) {
        spares.retire(segments, reserveBytes + (isRoomy() || isContested() ? SURPLUS_SEGMENTS * segmentBytes : 0));
    }

    /** Returns one spare that is not needed to the filesystem. False if there is none. */
    boolean dropSurplus() {
        return spares.deleteOne(reserveBytes + (isContested() ? SURPLUS_SEGMENTS * segmentBytes : 0));
    }

    /** Whether a segment may give its unused end to the filesystem, from which the store may never get it back. */
    boolean mayShortenFiles() {
        return freeBytes() >= headroom + segmentBytes && spares.bytes() >= reserveBytes && !isContested();
    }

    /** Whether another program has lately taken the headroom, which the store itself leaves. */
    boolean isContested() {
        var _ = freeBytes();
        return clock.instant().isBefore(contestedUntil);
    }

    long freeBytes() {
        long free = disk.freeBytes();
        if (free < headroom / 4) {
            contestedUntil = clock.instant().plus(CONTEST);
        }
        return free;
    }

    /** How much more data fits, not counting what cleaning could free. */
    long availableBytes() {
        return Math.max(0, Math.max(0, freeBytes() - headroom) + spares.bytes() - reserveBytes);
    }

    /** How much the cleaner could write to new segments. */
    long cleaningBytes() {
        return freeBytes() + spares.bytes();
    }

    boolean isFull() {
        return availableBytes() < segmentBytes;
    }

    /** Whether garbage may linger. The kubelet evicts pods from a node whose disk has less than 15% free. */
    boolean isRoomy() {
        return freeBytes() > disk.totalBytes() / 5 && !isLow();
    }

    boolean isLow() {
        return availableBytes() < LOW_SEGMENTS * segmentBytes;
    }

    /** Whether one more segment can be copied before a checkpoint frees those that are emptied. */
    boolean mayPutOffCheckpoint() {
        return cleaningBytes() >= floor(Claim.ESSENTIAL) + segmentBytes + headroom;
    }

    private long floor(Claim claim) {
        return (long) (claim.leavesSegments * segmentBytes);
    }
}
