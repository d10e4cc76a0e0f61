package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;

/**
 * Decides what may still be written on a filling disk. The reserve is a preallocated file, since other programs can
 * take any space that is merely free. It is given up when needed, and data is refused until it is back.
 */
final class Space {
    private static final String RESERVE = "reserve";
    private static final int RESERVE_SEGMENTS = 5;
    private static final int LOW_SEGMENTS = 4;
    private static final long MAX_HEADROOM = 1L << 30;

    private final Disk disk;
    private final long segmentBytes;
    private final long reserveBytes;
    /** What data leaves free for the index to grow and compact in. */
    private final long headroom;

    private long heldBytes;
    private volatile boolean takesData;

    Space(Disk disk, long segmentBytes) {
        this.disk = disk;
        this.segmentBytes = segmentBytes;
        reserveBytes = RESERVE_SEGMENTS * segmentBytes;
        headroom = Math.max(segmentBytes, Math.min(disk.totalBytes() / 100, MAX_HEADROOM));
        if (disk.list().contains(RESERVE)) {
            try (Disk.File reserve = disk.open(RESERVE)) {
                heldBytes = reserve.size();
            }
        }
    }

    void admit(Claim claim) {
        if (claim == Claim.DATA && !takesData && !regainReserve()) {
            throw full();
        }
    }

    synchronized void admitSegment(Claim claim, long bytes) {
        long needed = bytes
                + switch (claim) {
                    case DATA -> headroom;
                    case METADATA -> 2 * segmentBytes;
                    case CLEANING -> 0;
                };
        if (claim != Claim.DATA) {
            makeRoom(needed + segmentBytes);
        }
        if (disk.freeBytes() < needed) {
            takesData = false;
            throw full();
        }
    }

    /** Gives up the reserve unless this much is free. */
    synchronized void makeRoom(long bytes) {
        if (disk.freeBytes() < bytes) {
            releaseReserve();
        }
    }

    /** Notes that the filesystem refused a write that was admitted, and returns the failure to report. */
    synchronized StoreException exhausted() {
        releaseReserve();
        return full();
    }

    /** How much more data fits, not counting what cleaning could free. */
    synchronized long availableBytes() {
        return Math.max(0, disk.freeBytes() + heldBytes - reserveBytes - headroom);
    }

    boolean isFull() {
        return availableBytes() < segmentBytes;
    }

    /** Whether garbage may linger. The kubelet evicts pods from a node whose disk has less than 15% free. */
    boolean isRoomy() {
        return disk.freeBytes() > disk.totalBytes() / 5 && !isLow();
    }

    boolean isLow() {
        return availableBytes() < LOW_SEGMENTS * segmentBytes;
    }

    /** Whether one more segment's copy leaves ample room for the checkpoint, without which cleaning frees nothing. */
    synchronized boolean mayPutOffCheckpoint() {
        return disk.freeBytes() + heldBytes >= 3 * segmentBytes + headroom;
    }

    private synchronized boolean regainReserve() {
        if (isFull()) {
            return false;
        }
        try (Disk.File reserve = disk.openOrCreate(RESERVE)) {
            reserve.allocate(reserveBytes);
            heldBytes = reserve.size();
        } catch (StoreException e) {
            throw e.errno() == Errno.NO_SPACE ? exhausted() : e;
        }
        takesData = true;
        return true;
    }

    private void releaseReserve() {
        takesData = false;
        heldBytes = 0;
        disk.delete(RESERVE);
        // Some filesystems hand freed space out only once the deletion is durable.
        disk.syncDirectory();
    }

    private static StoreException full() {
        return Errno.NO_SPACE.because("the store's disk is full");
    }
}
