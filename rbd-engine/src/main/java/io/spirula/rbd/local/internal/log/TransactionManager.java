package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Edit;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import java.time.InstantSource;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;

/** Runs transactions one at a time, and commits each to the log and the index together. */
public final class TransactionManager {
    /**
     * An edit that changes nothing, since no entry has the empty key. A record with no edits at all would end its
     * segment.
     */
    private static final List<Edit> NO_CHANGE = List.of(new Edit.Delete(""));

    private final ReentrantLock lock = new ReentrantLock();
    private final Index index;
    private final Log log;
    private final Segments segments;
    private final CheckpointBacklog backlog;
    private final InstantSource clock;
    private final Runnable beforeLock;

    /** Counts the reads that are still copying blocks, among those that began since the last {@link #takeReaders}. */
    private AtomicInteger readers = new AtomicInteger();

    /** @param beforeLock runs wherever another thread's transaction could come first, so that a simulation can put one there */
    public TransactionManager(Index index, Log log, Storage storage, InstantSource clock, Runnable beforeLock) {
        this.clock = clock;
        this.index = index;
        this.log = log;
        this.beforeLock = beforeLock;
        segments = storage.segments();
        backlog = storage.checkpointed();
    }

    /** Runs work on one state of the store, and discards any changes. */
    public <T> T view(Function<Transaction, T> work) {
        return locked(_ -> work.apply(new Transaction(index, segments, clock)));
    }

    /** Runs work and commits its changes, unless it throws. */
    public <T> T commit(WritePriority priority, Function<Transaction, T> work) {
        return view(transaction -> {
            T result = work.apply(transaction);
            append(transaction, priority);
            return result;
        });
    }

    /** Commits the transaction of the running {@link #view}, and returns the address of its first block. */
    public long append(Transaction transaction, WritePriority priority) {
        List<Edit> edits = transaction.edits();
        if (edits.isEmpty()) {
            return LogAddress.NONE;
        }
        return apply(edits, write(transaction.blocks(), edits, narrowed(priority, transaction)));
    }

    /**
     * Like {@link #append} for the cleaner's moves, but leaves the edits out of the log. If a crash comes before the
     * next checkpoint, the pages point to the originals again, which stay until that checkpoint.
     */
    public long appendBlocksOnly(Transaction transaction) {
        List<NewBlock> blocks = transaction.blocks();
        return apply(
                transaction.edits(),
                blocks.isEmpty() ? LogAddress.NONE : write(blocks, NO_CHANGE, WritePriority.CLEANING));
    }

    /** How large a record can be without starting a segment. */
    public long roomInSegment() {
        return log.room();
    }

    /** A write that only replaces blocks does not grow its pool, so it may go further into the reserve than new data. */
    private static WritePriority narrowed(WritePriority priority, Transaction transaction) {
        boolean replaces =
                priority == WritePriority.DATA && !transaction.blocks().isEmpty() && transaction.chargedBytes() <= 0;
        return replaces ? WritePriority.OVERWRITE : priority;
    }

    private long write(List<NewBlock> blocks, List<Edit> edits, WritePriority priority) {
        if (backlog.fill() >= priority.maxBacklog
                && (priority != WritePriority.METADATA
                        || edits.stream().anyMatch(edit -> edit.key().startsWith(IndexKeys.PAGES)))) {
            throw CheckpointBacklog.overflow();
        }
        return log.append(blocks, Edit.encode(edits), priority);
    }

    private long apply(List<Edit> edits, long firstBlock) {
        boolean applied = false;
        try {
            index.apply(edits, firstBlock);
            applied = true;
        } finally {
            if (!applied) {
                // A checkpoint of half a transaction must never be written.
                log.poison(Errno.IO.because("the index could not take a transaction that the log has"));
            }
        }
        return firstBlock;
    }

    public <T> T locked(Function<Index, T> work) {
        if (!lock.isHeldByCurrentThread()) {
            beforeLock.run();
        }
        lock.lock();
        try {
            return work.apply(index);
        } finally {
            lock.unlock();
        }
    }

    /**
     * Keeps the segments that the current {@link #view} sees from being deleted, until the caller decrements the
     * result.
     */
    public AtomicInteger addReader() {
        readers.incrementAndGet();
        return readers;
    }

    /**
     * Gives the counter of the reads that began since the last call, and starts a new one. The old one can only fall.
     */
    public AtomicInteger takeReaders() {
        return locked(_ -> {
            AtomicInteger earlier = readers;
            readers = new AtomicInteger();
            return earlier;
        });
    }

    public long dirtyBytes() {
        return index.dirtyBytes();
    }
}
