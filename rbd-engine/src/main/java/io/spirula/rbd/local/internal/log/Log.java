package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.security.SecureRandom;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Appends records to segments and syncs them. Appends hold the {@link TransactionManager}'s lock; any thread may sync. */
public final class Log implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Log.class);
    /** Records pass through a buffer that fits the processor's cache. */
    private static final int STAGING_BYTES = 256 << 10;

    /** After a streak of syncs of less than this, the log writes zeros ahead of itself. */
    private static final int SMALL_SYNC_BYTES = 256 << 10;

    private static final int SMALL_SYNC_STREAK = 8;
    private static final int ZEROS_AHEAD_BYTES = 1 << 20;

    private final Disk disk;
    private final Segments segments;
    private final SyncMark mark;
    private final Space space;
    private final long run;
    private final MemorySegment staging = Arena.ofAuto().allocate(STAGING_BYTES);

    /** Segments stay open until synced: the kernel may forget the write error of a file that nobody has open. */
    private final NavigableMap<Long, Segments.Handle> unsynced = new ConcurrentSkipListMap<>();

    private final Object syncLock = new Object();
    private long lastSegmentInDirectory;
    private volatile long synced;
    private final AtomicLong smallSyncs = new AtomicLong();

    private Disk.@Nullable File active;
    private boolean activeIsReused;
    private volatile long capacity;
    private long zeroedUpTo;
    private long staged;
    private long stagedOffset;
    private volatile long end;
    private final AtomicLong appendedBytes = new AtomicLong();
    private final AtomicLong cleanedBytes = new AtomicLong();
    private volatile @Nullable StoreException poison;

    /** Starts a run within a segment, or at the beginning of one that does not exist yet. */
    public Log(Storage storage, SyncMark mark, long start) {
        disk = storage.disk();
        segments = storage.segments();
        this.mark = mark;
        space = storage.space();
        run = new SecureRandom().nextLong();
        end = start;
        synced = start;
        if (LogAddress.offset(start) > 0) {
            activate(LogAddress.segment(start), false);
        }
    }

    public long run() {
        return run;
    }

    public long end() {
        return end;
    }

    public long synced() {
        return synced;
    }

    /** How much this run has appended. */
    public long appendedBytes() {
        return appendedBytes.get();
    }

    /** How much of that was not the cleaner's. */
    public long clientBytes() {
        return appendedBytes.get() - cleanedBytes.get();
    }

    /** Hands a record to the kernel, and returns the address of its first block. */
    long append(List<NewBlock> blocks, byte[] edits, WritePriority priority) {
        requireHealthy();
        long bytes = RecordHeader.recordBytes(blocks.size(), edits.length);
        Disk.File file = segmentWithRoom(bytes + RecordHeader.BYTES, priority);
        var header = new RecordHeader(
                blocks.size(), edits.length, NewBlock.checksumOf(blocks), DataBlocks.checksum(edits), run, end);
        if (!activeIsReused
                && smallSyncs.get() >= SMALL_SYNC_STREAK
                && header.next() > zeroedUpTo
                && header.next() - synced < SMALL_SYNC_BYTES) {
            zeroAhead(file, header.next());
        }
        staged = 0;
        stagedOffset = LogAddress.offset(end);
        stage(file, header.encode());
        blocks.forEach(block -> stage(file, block.data()));
        stage(file, MemorySegment.ofArray(edits));
        if (activeIsReused) {
            padPage();
        }
        drain(file);
        end = header.next();
        cleanedBytes.addAndGet(priority == WritePriority.CLEANING ? bytes : 0);
        appendedBytes.addAndGet(bytes);
        return header.firstBlock();
    }

    /**
     * Writes zeros ahead of the log's end. A sync into space that was allocated but never written must also commit the
     * filesystem's journal, and takes three times as long. The zeros go one block at a time; otherwise the kernel would
     * cache them in large units, and write a whole unit at every sync.
     */
    private void zeroAhead(Disk.File file, long from) {
        MemorySegment zeros = staging.asSlice(0, DataBlocks.BYTES).fill((byte) 0);
        long offset = (long) DataBlocks.covering(LogAddress.offset(from)) * DataBlocks.BYTES;
        long limit = Math.min(capacity, offset + ZEROS_AHEAD_BYTES);
        for (; offset + DataBlocks.BYTES <= limit; offset += DataBlocks.BYTES) {
            write(file, offset, zeros);
        }
        zeroedUpTo = LogAddress.startOf(LogAddress.segment(from)) + limit;
    }

    private void stage(Disk.File file, MemorySegment part) {
        for (long done = 0; done < part.byteSize(); ) {
            if (stagingRoom() == 0) {
                drain(file);
            }
            long count = Math.min(part.byteSize() - done, stagingRoom());
            MemorySegment.copy(part, done, staging, staged, count);
            staged += count;
            done += count;
        }
    }

    /** Up to the end of a page of the file. */
    private long stagingRoom() {
        return STAGING_BYTES - stagedOffset % DataBlocks.BYTES - staged;
    }

    /**
     * Pads a record with zeros to the end of its page. In a reused file, the kernel would have to read a page to change
     * only a part of it.
     */
    private void padPage() {
        long offset = stagedOffset + staged;
        boolean entersPage = DataBlocks.covering(offset) > DataBlocks.covering(stagedOffset);
        long count = entersPage ? Math.min(Math.floorMod(-offset, DataBlocks.BYTES), capacity - offset) : 0;
        staging.asSlice(staged, count).fill((byte) 0);
        staged += count;
    }

    private void drain(Disk.File file) {
        write(file, stagedOffset, staging.asSlice(0, staged));
        stagedOffset += staged;
        staged = 0;
    }

    private void write(Disk.File file, long offset, MemorySegment data) {
        try {
            file.write(offset, data);
        } catch (StoreException e) {
            // A filesystem that copies on write can run out of space even in a preallocated file.
            throw e.errno() == Errno.NO_SPACE ? space.exhausted() : poison(e);
        }
    }

    /** How large a record can be without starting a segment. */
    long room() {
        return Math.max(0, capacity - LogAddress.offset(end) - RecordHeader.BYTES);
    }

    private Disk.File segmentWithRoom(long bytes, WritePriority priority) {
        if (active != null && LogAddress.offset(end) + bytes <= capacity) {
            space.admit(priority, capacity - LogAddress.offset(end) - bytes);
            return active;
        }
        if (bytes > LogAddress.MAX_OFFSET) {
            throw Errno.TOO_BIG.because("a transaction of " + bytes + " bytes is too big for the store");
        }
        long segment = LogAddress.segment(end) + (active == null ? 0 : 1);
        Disk.File full = active;
        Disk.File next;
        try {
            next = activate(segment, space.provide(segment, bytes, priority));
        } catch (StoreException e) {
            throw e.errno() == Errno.NO_SPACE ? e : Errno.IO.because(String.valueOf(e.getMessage()), e);
        }
        if (full != null) {
            seal(full);
        }
        end = LogAddress.startOf(segment);
        return next;
    }

    private Disk.File activate(long segment, boolean isReused) {
        Segments.Handle handle = segments.use(segment);
        unsynced.put(segment, handle);
        capacity = handle.file().size();
        activeIsReused = isReused;
        active = handle.file();
        return active;
    }

    private void seal(Disk.File file) {
        try {
            file.write(
                    LogAddress.offset(end), RecordHeader.endOfSegment(run, end).encode());
            if (space.mayShortenFiles()) {
                file.truncate(LogAddress.offset(end) + RecordHeader.BYTES);
            }
        } catch (StoreException e) {
            throw poison(e);
        }
    }

    public void sync() {
        sync(end);
    }

    /** Makes the log durable up to an address at least. Callers that wait here together share the next sync. */
    public void sync(long wanted) {
        synchronized (syncLock) {
            requireHealthy();
            if (synced < wanted) {
                try {
                    syncUpTo(end);
                } catch (StoreException e) {
                    throw poison(e);
                }
            }
        }
    }

    private void syncUpTo(long target) {
        long last = LogAddress.segment(target);
        unsynced.headMap(last, true).values().forEach(segment -> segment.file().sync());
        if (last > lastSegmentInDirectory) {
            disk.syncDirectory();
            lastSegmentInDirectory = last;
        }
        mark.write(target);
        smallSyncs.set(target - synced < SMALL_SYNC_BYTES ? smallSyncs.get() + 1 : 0);
        synced = target;
        release(unsynced.headMap(last, false));
    }

    /**
     * Refuses all further writes and syncs. After a failed sync the kernel has dropped the data and would report the
     * next sync as a success.
     */
    StoreException poison(RuntimeException cause) {
        StoreException failure = Errno.IO.because(
                "the store takes no more writes until it is opened again, after: " + cause.getMessage(), cause);
        if (poison == null) {
            poison = failure;
            LOG.error("{}", failure.getMessage());
        }
        return failure;
    }

    public boolean isPoisoned() {
        return poison != null;
    }

    public void requireHealthy() {
        StoreException failure = poison;
        if (failure != null) {
            throw Errno.IO.because(String.valueOf(failure.getMessage()), failure);
        }
    }

    /** Gives the unused end of the last segment back, if the disk has room. Nothing may be appended afterwards. */
    public void trim() {
        if (active != null && space.mayShortenFiles()) {
            active.truncate(LogAddress.offset(end));
        }
    }

    private static void release(Map<Long, Segments.Handle> handles) {
        handles.values().forEach(Segments.Handle::close);
        handles.clear();
    }

    @Override
    public void close() {
        synchronized (syncLock) {
            poison = Errno.DISCONNECTED.because("the store is closed");
            release(unsynced);
        }
    }
}
