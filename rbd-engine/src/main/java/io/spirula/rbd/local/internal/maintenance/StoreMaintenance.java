package io.spirula.rbd.local.internal.maintenance;

import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.local.internal.disk.StoreThreads;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Checkpoint;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.log.Log;
import io.spirula.rbd.local.internal.log.Storage;
import io.spirula.rbd.local.internal.log.SyncMark;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.maintenance.Cleaner.Urgency;
import io.spirula.rbd.local.internal.objects.Trimmer;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.BooleanSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Checkpoints, trims and cleans, one step at a time. A thread of its own does so in the background. A writer that has
 * outrun it, or that finds the disk full, takes steps itself.
 */
public final class StoreMaintenance implements AutoCloseable {
    /** The lag at which writers wait for a checkpoint. It bounds memory and replay. */
    static final double MAX_LAG = 2;

    private static final Logger LOG = LoggerFactory.getLogger(StoreMaintenance.class);
    private static final long TICK_NANOS = Duration.ofMillis(500).toNanos();
    private static final long IDLE_NANOS = Duration.ofSeconds(1).toNanos();

    /** Clients that fill a segment within this time are in a burst. */
    private static final long BURST_NANOS = Duration.ofSeconds(2).toNanos();

    private static final long CHECKPOINT_NANOS = Duration.ofSeconds(10).toNanos();
    private static final int EMPTIED_PER_CHECKPOINT = 8;
    /** Fewer, since writers wait for their space. */
    private static final int EMPTIED_PER_CHECKPOINT_WHEN_LOW = 3;

    /** Fair, so that a waiting writer gets in between two steps. */
    private final ReentrantLock lock = new ReentrantLock(true);

    private final TransactionManager transactions;
    private final Log log;
    private final SyncMark mark;
    private final Space space;
    private final CheckpointBacklog backlog;
    private final Tuning tuning;
    private final Ticker ticker;
    private final SegmentTable table;
    private final Checkpointer checkpointer;
    private final Cleaner cleaner;
    private final Trimmer trimmer;
    private final Thread thread =
            Thread.ofPlatform().name("store-maintenance").daemon().unstarted(this::loop);

    private long lastCheckpoint;
    private long filledSegments;
    private long lastFilled;
    private volatile long lastWrite;
    /** How much the log may have taken before a writer must clean a segment. */
    private volatile long cleaningOwedAt = Long.MAX_VALUE;

    private volatile boolean closed;

    public StoreMaintenance(
            TransactionManager transactions,
            Log log,
            SyncMark mark,
            Storage storage,
            Tuning tuning,
            Ticker ticker,
            Checkpoint last) {
        this.ticker = ticker;
        lastCheckpoint = ticker.nanos();
        lastFilled = lastCheckpoint - BURST_NANOS;
        lastWrite = lastCheckpoint;
        this.transactions = transactions;
        this.log = log;
        this.mark = mark;
        space = storage.space();
        this.tuning = tuning;
        backlog = storage.checkpointed();
        table = new SegmentTable(storage);
        checkpointer = new Checkpointer(transactions, log, storage, table, tuning, last);
        cleaner = new Cleaner(transactions, storage, table, checkpointer, tuning.segmentBytes());
        trimmer = new Trimmer(transactions);
    }

    /** Checkpoints the new run, as must happen before its first write. */
    public void start() {
        exclusively(this::checkpoint);
        replenish();
        if (tuning.background()) {
            thread.start();
        }
    }

    /** Holds a writer back while the database or the cleaner lags too far. */
    public void beforeWrite() {
        lastWrite = ticker.nanos();
        double lag = checkpointer.lag();
        if (lag >= MAX_LAG) {
            exclusively(() -> checkpointer.lag() >= MAX_LAG && checkpoint());
        } else if (lag >= 1) {
            LockSupport.unpark(thread);
        }
        if (owesCleaning()) {
            exclusively(() -> owesCleaning() && step(Urgency.BUSY));
        }
    }

    private boolean owesCleaning() {
        return log.appendedBytes() >= cleaningOwedAt;
    }

    /**
     * While the store is over half garbage, makes writers clean one segment for each half segment that they write. That
     * stops its growth. Making them wait until all garbage is gone would stall them for hours after a large deletion.
     */
    private void paceWriters(long latest) {
        cleaningOwedAt = cleaner.isOvergrown()
                ? Math.min(latest, log.appendedBytes() + tuning.segmentBytes() / 2)
                : Long.MAX_VALUE;
    }

    private boolean clean(Urgency urgency) {
        try {
            return unlessFull(() -> cleaner.step(urgency));
        } finally {
            paceWriters(Long.MAX_VALUE);
        }
    }

    private boolean hasEmptiedEnough(Urgency urgency) {
        int emptied = cleaner.emptiedSegments();
        boolean low = urgency == Urgency.PRESSED || urgency == Urgency.DISK_FULL;
        int enough = low ? EMPTIED_PER_CHECKPOINT_WHEN_LOW : EMPTIED_PER_CHECKPOINT;
        return emptied >= enough || (emptied > 0 && !space.mayPutOffCheckpoint());
    }

    /** Frees some space for a writer that found none. False if no more is to be had after this. */
    public boolean reclaim() {
        return exclusively(() -> {
            boolean mayCleanFirst =
                    !checkpointer.isUnfinished() && space.mayPutOffCheckpoint() && !hasEmptiedEnough(Urgency.PRESSED);
            if (mayCleanFirst && clean(Urgency.PRESSED)) {
                return true;
            }
            long before = table.deletedSegments();
            double fill = backlog.fill();
            if (checkpointer.lag() > 0 || checkpointer.isUnfinished() || fill >= WritePriority.DATA.maxBacklog) {
                checkpoint();
            }
            deleteUnused();
            boolean progress =
                    table.deletedSegments() > before || (fill >= WritePriority.DATA.maxBacklog && backlog.isEmpty());
            return progress || unlessFull(trimmer::step) || clean(Urgency.DISK_FULL);
        });
    }

    /** Does all that there is to do. */
    public void settle() {
        boolean progress;
        do {
            progress = exclusively(() -> step(Urgency.IDLE));
        } while (progress);
    }

    private void loop() {
        String lastFailure = "";
        while (!closed && !log.isPoisoned()) {
            try {
                if (exclusively(() -> step(urgency()))) {
                    continue;
                }
                mark.sync();
                lastFailure = "";
            } catch (RuntimeException e) {
                if (!lastFailure.equals(e.toString())) {
                    LOG.error("the store's maintenance failed", e);
                }
                lastFailure = e.toString();
                sleepThroughWakeUps();
            }
            LockSupport.parkNanos(TICK_NANOS);
        }
    }

    private Urgency urgency() {
        if (ticker.nanos() - lastWrite > IDLE_NANOS) {
            return space.isFull() ? Urgency.DISK_FULL : Urgency.IDLE;
        }
        if (isBurst() && space.isRoomy()) {
            return Urgency.BURST;
        }
        return space.isLow() ? Urgency.PRESSED : Urgency.BUSY;
    }

    private boolean isBurst() {
        long filled = log.clientBytes() / tuning.segmentBytes();
        if (filled > filledSegments) {
            filledSegments = filled;
            lastFilled = ticker.nanos();
        }
        return ticker.nanos() - lastFilled < BURST_NANOS;
    }

    private void sleepThroughWakeUps() {
        long until = ticker.nanos() + TICK_NANOS;
        while (!closed && until - ticker.nanos() > 0) {
            LockSupport.parkNanos(until - ticker.nanos());
        }
    }

    /** False if there was nothing to do. */
    private boolean step(Urgency urgency) {
        boolean dirty = checkpointer.lag() > 0;
        boolean isTime = tuning.background() && ticker.nanos() - lastCheckpoint > CHECKPOINT_NANOS;
        boolean due = checkpointer.isUnfinished()
                || checkpointer.lag() >= 1
                || hasEmptiedEnough(urgency)
                || (isTime && (dirty || checkpointer.mayCatchUp()));
        if (due) {
            return checkpoint();
        }
        boolean progress = deleteUnused();
        replenish();
        progress |= urgency != Urgency.BURST && space.dropSurplus();
        progress |= unlessFull(trimmer::step);
        // The cleaner sees only checkpointed garbage, and would copy what has been overwritten since.
        if (!urgency.hasWriters() && dirty && cleaner.emptiedSegments() == 0) {
            return progress || checkpoint();
        }
        progress |= clean(urgency);
        boolean spaceIsAwaited = urgency == Urgency.PRESSED && cleaner.emptiedSegments() > 0;
        return progress || ((spaceIsAwaited || (!urgency.hasWriters() && dirty)) && checkpoint());
    }

    /** Work that finds no space is tried again after a checkpoint has freed some. */
    private static boolean unlessFull(BooleanSupplier work) {
        try {
            return work.getAsBoolean();
        } catch (StoreException e) {
            if (e.errno() != Errno.NO_SPACE) {
                throw e;
            }
            return false;
        }
    }

    private boolean checkpoint() {
        checkpointer.run();
        lastCheckpoint = ticker.nanos();
        deleteUnused();
        paceWriters(cleaningOwedAt);
        return true;
    }

    private boolean deleteUnused() {
        return table.deleteUnused(transactions);
    }

    private void replenish() {
        if (!space.isFull()) {
            backlog.allocate();
        }
        space.replenish();
    }

    private boolean exclusively(BooleanSupplier work) {
        if (lock.isHeldByCurrentThread()) {
            throw new IllegalMonitorStateException("one step of maintenance must not start within another");
        }
        lock.lock();
        try {
            return !closed && work.getAsBoolean();
        } finally {
            lock.unlock();
        }
    }

    /** Stops, after a last checkpoint that spares the next run its replay. */
    @Override
    public void close() {
        lock.lock();
        try {
            closed = true;
            if (!log.isPoisoned()
                    && (checkpointer.lag() > 0 || checkpointer.isUnfinished() || checkpointer.mayCatchUp())) {
                unlessFull(this::checkpoint);
            }
            boolean hasSurplus = !log.isPoisoned();
            while (hasSurplus) {
                hasSurplus = space.dropSurplus();
            }
        } finally {
            lock.unlock();
            LockSupport.unpark(thread);
            StoreThreads.join(thread);
        }
    }
}
