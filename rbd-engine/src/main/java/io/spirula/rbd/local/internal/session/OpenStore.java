package io.spirula.rbd.local.internal.session;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.StoreThreads;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Catalog;
import io.spirula.rbd.local.internal.index.Checkpoint;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.log.FlushPredictor;
import io.spirula.rbd.local.internal.log.Incarnations;
import io.spirula.rbd.local.internal.log.Log;
import io.spirula.rbd.local.internal.log.LogReplay;
import io.spirula.rbd.local.internal.log.Storage;
import io.spirula.rbd.local.internal.log.SyncMark;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.maintenance.StoreMaintenance;
import io.spirula.rbd.local.internal.objects.ObjectReader;
import io.spirula.rbd.local.internal.objects.PendingRead;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.local.internal.space.SpareFiles;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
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

/**
 * A store from recovery to closing. It wires up the log, the index and maintenance, and runs its sessions' commits and
 * reads.
 */
public final class OpenStore implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(OpenStore.class);
    private static final int READER_THREADS = 16;

    private final Segments segments;
    private final Database database;
    private final SyncMark mark;
    private final Space space;
    private final Log log;
    private final TransactionManager transactions;
    private final Incarnations history;
    private final StoreMaintenance maintenance;
    private final ExecutorService readers = StoreThreads.pool("store-reader", READER_THREADS);
    private final ExecutorService flusher = StoreThreads.pool("store-flusher", 1);

    private final FlushPredictor flushPredictor = new FlushPredictor();
    private final AtomicBoolean writingBack = new AtomicBoolean();
    private final Tuning tuning;
    private final Clocks clocks;
    private volatile boolean closed;

    /** Recovers the store, or starts an empty one if {@code isNew}. */
    public OpenStore(Disk disk, Supplier<Database> databases, Tuning tuning, boolean isNew) {
        this(disk, databases, tuning, isNew, Clocks.SYSTEM, () -> {});
    }

    /** For a simulation: see {@link TransactionManager} for {@code beforeLock}. */
    public OpenStore(
            Disk disk, Supplier<Database> databases, Tuning tuning, boolean isNew, Clocks clocks, Runnable beforeLock) {
        this.tuning = tuning;
        this.clocks = clocks;
        var undo = new ArrayDeque<Runnable>();
        try {
            database = databases.get();
            undo.push(database::close);
            segments = new Segments(disk);
            undo.push(segments::close);
            mark = new SyncMark(disk);
            undo.push(mark::close);
            boolean hadFormerReserve = Space.dropFormerReserve(disk);
            var backlog = new CheckpointBacklog(disk, database, tuning);
            space = new Space(disk, new SpareFiles(disk, tuning.segmentBytes()), tuning.segmentBytes(), clocks.wall());
            if (hadFormerReserve) {
                space.replenish();
            }
            var storage = new Storage(disk, segments, space, database, backlog);

            Checkpoint checkpoint = lastCheckpoint(storage, isNew);
            var index = new Index(backlog, tuning.cacheBytes());
            var replay = new LogReplay(storage, index, checkpoint.run(), mark.read());
            long start = replay.from(checkpoint.address());
            log = new Log(storage, mark, start);
            history = Incarnations.begin(index, replay.end(), log.run(), start);
            transactions = new TransactionManager(index, log, storage, clocks.wall(), beforeLock);
            maintenance = new StoreMaintenance(transactions, log, mark, storage, tuning, clocks.ticker(), checkpoint);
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

    public Clocks clocks() {
        return clocks;
    }

    public <T> T view(Function<Transaction, T> work) {
        return transactions.view(transaction -> {
            requireOpen();
            return work.apply(transaction);
        });
    }

    /**
     * Runs work and commits its changes. On a full disk it is run again after cleaning.
     *
     * @param committed takes the result before any other transaction starts
     */
    public <T> T commit(WritePriority priority, Function<Transaction, T> work, Consumer<T> committed) {
        Function<Transaction, T> attempt = transaction -> {
            T result = work.apply(transaction);
            transactions.append(transaction, priority);
            committed.accept(result);
            return result;
        };
        maintenance.beforeWrite();
        writeBack();
        for (boolean mayReclaim = true; ; mayReclaim = maintenance.reclaim()) {
            try {
                T result = view(attempt);
                if (flushPredictor.committed() && tuning.background()) {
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
                && LogAddress.segment(log.end()) - LogAddress.segment(log.synced()) > 1
                && writingBack.compareAndSet(false, true)) {
            var _ = syncSoon().whenComplete((_, _) -> writingBack.set(false));
        }
    }

    /** Commits a change of metadata, and waits until it is durable. */
    public <T> T commitDurably(Function<Transaction, T> work) {
        T result = commit(WritePriority.METADATA, work, _ -> {});
        sync();
        return result;
    }

    /** Answers a read. Blocks that are not in the page cache are read on other threads, several at a time. */
    public CompletableFuture<Answers> read(Function<Transaction, ObjectReader> open, List<Query<?>> queries) {
        record Found(ObjectReader reader, Optional<Answers> answers, AtomicInteger pin) {}
        Found found = view(transaction -> {
            ObjectReader reader = open.apply(transaction);
            return new Found(reader, reader.answer(queries), transactions.addReader());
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

    private boolean copy(List<PendingRead> reads, boolean mayWait) {
        for (PendingRead read : reads) {
            if (!read.run((address, into) -> segments.read(address, into, mayWait))) {
                return false;
            }
        }
        return true;
    }

    /** Flushes that queue up behind one sync are all served by the next. */
    public CompletableFuture<Void> flush() {
        log.requireHealthy();
        flushPredictor.flushed();
        return syncSoon();
    }

    /** A failure poisons the log, so the next write or flush reports it too. */
    private CompletableFuture<Void> syncSoon() {
        long wanted = log.end();
        return log.synced() >= wanted ? Futures.done() : CompletableFuture.runAsync(() -> log.sync(wanted), flusher);
    }

    public void sync() {
        log.sync();
    }

    /** Syncs what is not synced, and names that point. */
    public HistoryMark mark() {
        log.requireHealthy();
        Futures.await(syncSoon());
        return syncedMark();
    }

    public HistoryMark lastMark() {
        return history.markAt(log.end());
    }

    public HistoryMark syncedMark() {
        return history.markAt(log.synced());
    }

    public boolean hasReached(HistoryMark point) {
        return view(transaction -> history.hasReached(point, transaction, log.end()));
    }

    /** Waits for the transaction that is running, if any. */
    public void barrier() {
        transactions.locked(index -> index);
    }

    public void withFreeSpace(Runnable work) {
        space.lend(work);
    }

    public long availableBytes() {
        return space.availableBytes();
    }

    /** Finishes all trimming and cleaning. */
    public void settle() {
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
