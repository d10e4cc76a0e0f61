package io.spirula.rbd.local;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.time.InstantSource;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One run of a store, from recovery to closing: what all of its sessions share. */
final class Core implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Core.class);
    private static final int READER_THREADS = 16;

    private final Segments segments;
    private final Database database;
    private final SyncMark mark;
    private final Space space;
    private final Log log;
    private final Ledger ledger;
    private final History history;
    private final Maintenance maintenance;
    private final ExecutorService readers = Threads.pool("store-reader", READER_THREADS);
    private final ExecutorService flusher = Threads.pool("store-flusher", 1);

    private final FlushRhythm rhythm = new FlushRhythm();
    private final AtomicBoolean writingBack = new AtomicBoolean();
    private final Tuning tuning;
    private volatile boolean closed;

    /** Recovers the store, or starts an empty one if {@code isNew}. */
    Core(Disk disk, Supplier<Database> databases, Tuning tuning, boolean isNew) {
        this(disk, databases, tuning, isNew, InstantSource.system(), () -> {});
    }

    /** For a simulation: see {@link Ledger} for {@code beforeLock}. */
    Core(
            Disk disk,
            Supplier<Database> databases,
            Tuning tuning,
            boolean isNew,
            InstantSource clock,
            Runnable beforeLock) {
        this.tuning = tuning;
        var undo = new ArrayDeque<Runnable>();
        try {
            database = databases.get();
            undo.push(database::close);
            segments = new Segments(disk);
            undo.push(segments::close);
            mark = new SyncMark(disk);
            undo.push(mark::close);
            boolean hadFormerReserve = Space.dropFormerReserve(disk);
            var backlog = new Backlog(disk, database, tuning);
            space = new Space(disk, new Spares(disk, tuning.segmentBytes()), tuning.segmentBytes(), clock);
            if (hadFormerReserve) {
                space.replenish();
            }
            var storage = new Storage(disk, segments, space, database, backlog);

            Checkpoint checkpoint = lastCheckpoint(storage, isNew);
            var index = new Index(backlog, tuning.cacheBytes());
            var replay = new Replay(storage, index, checkpoint.run(), mark.read());
            long start = replay.from(checkpoint.address());
            log = new Log(storage, mark, start);
            history = History.begin(index, replay.end(), log.run(), start);
            ledger = new Ledger(index, log, storage, beforeLock);
            maintenance = new Maintenance(ledger, log, mark, storage, tuning, checkpoint);
            maintenance.start();
            undo.clear();
        } finally {
            undo.forEach(Runnable::run);
        }
    }

    private static Checkpoint lastCheckpoint(Storage storage, boolean isNew) {
        if (Checkpoint.in(storage.database()).isEmpty()) {
            if (isNew) {
                return Checkpoint.FIRST;
            }
            LOG.warn("the store's index is missing; rebuilding it from the catalog");
            var _ = new Catalog(storage.disk(), storage.database())
                    .restore(Checkpoint.in(storage.checkpointed()).map(Checkpoint::catalog))
                    .orElseThrow(Catalog::missing);
        }
        return Checkpoint.in(storage.checkpointed()).orElseThrow();
    }

    <T> T view(Function<Transaction, T> work) {
        return ledger.view(transaction -> {
            requireOpen();
            return work.apply(transaction);
        });
    }

    /**
     * Runs work and commits its changes. On a full disk it is run again after cleaning.
     *
     * @param committed takes the result before any other transaction starts
     */
    <T> T commit(Claim claim, Function<Transaction, T> work, Consumer<T> committed) {
        Function<Transaction, T> attempt = transaction -> {
            T result = work.apply(transaction);
            ledger.append(transaction, claim);
            committed.accept(result);
            return result;
        };
        maintenance.beforeWrite();
        writeBack();
        for (boolean mayReclaim = true; ; mayReclaim = maintenance.reclaim()) {
            try {
                T result = view(attempt);
                if (rhythm.committed() && tuning.background()) {
                    var _ = syncSoon();
                }
                return result;
            } catch (StoreException e) {
                if (e.errno() != Errno.NO_SPACE || !mayReclaim) {
                    throw e;
                }
            }
        }
    }

    /** Keeps the disk busy through a long burst of writes, which would otherwise stall at each checkpoint's sync. */
    private void writeBack() {
        if (tuning.background()
                && Address.segment(log.end()) - Address.segment(log.synced()) > 1
                && writingBack.compareAndSet(false, true)) {
            var _ = syncSoon().whenComplete((_, _) -> writingBack.set(false));
        }
    }

    /** Commits a change of metadata, and waits until it is durable. */
    <T> T commitDurably(Function<Transaction, T> work) {
        T result = commit(Claim.METADATA, work, _ -> {});
        sync();
        return result;
    }

    /** Answers a read. Blocks that are not in the page cache are read on other threads, several at a time. */
    CompletableFuture<Answers> read(Function<Transaction, ObjectReader> open, List<Query<?>> queries) {
        record Found(ObjectReader reader, Optional<Answers> answers, AtomicInteger pin) {}
        Found found = view(transaction -> {
            ObjectReader reader = open.apply(transaction);
            return new Found(reader, reader.answer(queries), ledger.addReader());
        });
        boolean handedOver = false;
        try {
            if (found.answers.isEmpty()) {
                return failedFuture(found.reader.absence());
            }
            if (copy(found.reader.reads(), false)) {
                return completedFuture(found.answers.get());
            }
            CompletableFuture<Answers> later = CompletableFuture.supplyAsync(
                    () -> {
                        try {
                            copy(found.reader.reads(), true);
                            return found.answers.get();
                        } finally {
                            found.pin.decrementAndGet();
                        }
                    },
                    readers);
            handedOver = true;
            return later;
        } finally {
            if (!handedOver) {
                found.pin.decrementAndGet();
            }
        }
    }

    private boolean copy(List<Located> reads, boolean mayWait) {
        for (Located read : reads) {
            if (!read.run((address, into) -> segments.read(address, into, mayWait))) {
                return false;
            }
        }
        return true;
    }

    /** Flushes that queue up behind one sync are all served by the next. */
    CompletableFuture<Void> flush() {
        log.requireHealthy();
        rhythm.flushed();
        return syncSoon();
    }

    /** A failure poisons the log, so the next write or flush reports it too. */
    private CompletableFuture<Void> syncSoon() {
        long wanted = log.end();
        return log.synced() >= wanted ? Futures.done() : CompletableFuture.runAsync(() -> log.sync(wanted), flusher);
    }

    void sync() {
        log.sync();
    }

    /** Syncs what is not synced, and names that point. */
    HistoryMark mark() {
        log.requireHealthy();
        Futures.await(syncSoon());
        return syncedMark();
    }

    HistoryMark lastMark() {
        return history.markAt(log.end());
    }

    HistoryMark syncedMark() {
        return history.markAt(log.synced());
    }

    boolean hasReached(HistoryMark point) {
        return view(transaction -> history.hasReached(point, transaction, log.end()));
    }

    /** Waits for the transaction that is running, if any. */
    void barrier() {
        ledger.locked(index -> index);
    }

    void withFreeSpace(Runnable work) {
        space.lend(work);
    }

    long availableBytes() {
        return space.availableBytes();
    }

    /** Finishes all trimming and cleaning. */
    void settle() {
        maintenance.settle();
    }

    private void requireOpen() {
        if (closed) {
            throw Errno.DISCONNECTED.because("the store is closed");
        }
    }

    @Override
    public void close() {
        closed = true;
        barrier();
        try (database;
                segments;
                mark;
                log) {
            maintenance.close();
            if (!log.isPoisoned()) {
                log.sync();
                log.trim();
                mark.sync();
            }
        } finally {
            // Without waiting: the caller may be one of their threads.
            readers.shutdown();
            flusher.shutdown();
        }
    }
}
