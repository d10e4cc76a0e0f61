package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;

/** The index and the log, changed together under the one lock that orders all transactions. */
final class Ledger {
    /** A record with no edits would end its segment. No entry has the empty key. */
    private static final List<Edit> NO_CHANGE = List.of(new Edit.Delete(""));

    private final ReentrantLock lock = new ReentrantLock();
    private final Index index;
    private final Log log;
    private final Segments segments;
    private final Backlog backlog;
    private final Runnable beforeLock;

    /** Counts the reads that found their blocks since {@link #takeReaders} was last called and still copy them. */
    private AtomicInteger readers = new AtomicInteger();

    /** @param beforeLock runs wherever another thread's transaction could come first, so that a simulation can put one there */
    Ledger(Index index, Log log, Storage storage, Runnable beforeLock) {
        this.index = index;
        this.log = log;
        this.beforeLock = beforeLock;
        segments = storage.segments();
        backlog = storage.checkpointed();
    }

    /** Runs work on one state of the store, and discards any changes. */
    <T> T view(Function<Transaction, T> work) {
        return locked(_ -> work.apply(new Transaction(index, segments)));
    }

    /** Runs work and commits its changes, unless it throws. */
    <T> T commit(Claim claim, Function<Transaction, T> work) {
        return view(transaction -> {
            T result = work.apply(transaction);
            append(transaction, claim);
            return result;
        });
    }

    /** Commits the transaction of the running {@link #view}, and returns the address of its first block. */
    long append(Transaction transaction, Claim claim) {
        List<Edit> edits = transaction.edits();
        if (edits.isEmpty()) {
            return Address.NONE;
        }
        return apply(edits, write(transaction.blocks(), edits, claim.narrowedTo(transaction)));
    }

    /**
     * Like {@link #append} for the cleaner's moves, but leaves the edits out of the log. If a crash comes before the
     * next checkpoint, the pages point to the originals again, which stay until that checkpoint.
     */
    long appendBlocksOnly(Transaction transaction) {
        List<NewBlock> blocks = transaction.blocks();
        return apply(transaction.edits(), blocks.isEmpty() ? Address.NONE : write(blocks, NO_CHANGE, Claim.CLEANING));
    }

    /** How large a record can be without starting a segment. */
    long roomInSegment() {
        return log.room();
    }

    private long write(List<NewBlock> blocks, List<Edit> edits, Claim claim) {
        if (backlog.fill() >= claim.maxBacklog
                && (claim != Claim.METADATA
                        || edits.stream().anyMatch(edit -> edit.key().startsWith(Keys.PAGES)))) {
            throw Backlog.overflow();
        }
        return log.append(blocks, Edit.encode(edits), claim);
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

    <T> T locked(Function<Index, T> work) {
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

    /** Keeps the segments that the running {@link #view} sees, until the caller decrements the result. */
    AtomicInteger addReader() {
        readers.incrementAndGet();
        return readers;
    }

    /** The count of the reads that began since the last call. It can only fall. */
    AtomicInteger takeReaders() {
        return locked(_ -> {
            AtomicInteger earlier = readers;
            readers = new AtomicInteger();
            return earlier;
        });
    }

    long dirtyBytes() {
        return index.dirtyBytes();
    }
}
