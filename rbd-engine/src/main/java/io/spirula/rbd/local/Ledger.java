package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Function;

/** The index and the log, changed together under the one lock that orders all transactions. */
final class Ledger {
    private final ReentrantLock lock = new ReentrantLock();
    private final Index index;
    private final Log log;
    private final Segments segments;
    private final Space space;

    /** Counts the reads that found their blocks since {@link #takeReaders} was last called and still copy them. */
    private AtomicInteger readers = new AtomicInteger();

    Ledger(Index index, Log log, Segments segments, Space space) {
        this.index = index;
        this.log = log;
        this.segments = segments;
        this.space = space;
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
        space.admit(claim);
        long firstBlock = log.append(transaction.blocks(), Edit.encode(edits), claim);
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
