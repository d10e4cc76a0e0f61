package io.spirula.rbd.local;

import io.spirula.rbd.local.Cleaner.Urge;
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
final class Maintenance implements AutoCloseable {
    /** The lag at which writers wait for a checkpoint. It bounds memory and replay. */
    static final double MAX_LAG = 2;

    private static final Logger LOG = LoggerFactory.getLogger(Maintenance.class);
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

    private final Ledger ledger;
    private final Log log;
    private final SyncMark mark;
    private final Space space;
    private final Backlog backlog;
    private final Tuning tuning;
    private final SegmentTable table;
    private final Checkpointer checkpointer;
    private final Cleaner cleaner;
    private final Trimmer trimmer;
    private final Thread thread =
            Thread.ofPlatform().name("store-maintenance").daemon().unstarted(this::loop);

    private long lastCheckpoint = System.nanoTime();
    private long filledSegments;
    private long lastFilled = System.nanoTime() - BURST_NANOS;
    private volatile long lastWrite = System.nanoTime();
    /** How much the log may have taken before a writer must clean a segment. */
    private volatile long cleaningOwedAt = Long.MAX_VALUE;

    private volatile boolean closed;

    Maintenance(Ledger ledger, Log log, SyncMark mark, Storage storage, Tuning tuning, Checkpoint last) {
        this.ledger = ledger;
        this.log = log;
        this.mark = mark;
        space = storage.space();
        this.tuning = tuning;
        backlog = storage.checkpointed();
        table = new SegmentTable(storage);
        checkpointer = new Checkpointer(ledger, log, storage, table, tuning, last);
        cleaner = new Cleaner(ledger, storage, table, checkpointer, tuning.segmentBytes());
        trimmer = new Trimmer(ledger);
    }

    /** Checkpoints the new run, as must happen before its first write. */
    void start() {
        exclusively(this::checkpoint);
        replenish();
        if (tuning.background()) {
            thread.start();
        }
    }

    /** Holds a writer back while the database or the cleaner lags too far. */
    void beforeWrite() {
        lastWrite = System.nanoTime();
        double lag = checkpointer.lag();
        if (lag >= MAX_LAG) {
            exclusively(() -> checkpointer.lag() >= MAX_LAG && checkpoint());
        } else if (lag >= 1) {
            LockSupport.unpark(thread);
        }
        if (owesCleaning()) {
            exclusively(() -> owesCleaning() && step(Urge.BUSY));
        }
    }

    private boolean owesCleaning() {
        return log.appendedBytes() >= cleaningOwedAt;
    }

    /**
     * An overgrown store is half garbage, so a segment cleaned for each half written stops its growth. Waiting for all
     * garbage to go would stall writers for hours after a large deletion.
     */
    private void paceWriters(long latest) {
        cleaningOwedAt = cleaner.isOvergrown()
                ? Math.min(latest, log.appendedBytes() + tuning.segmentBytes() / 2)
                : Long.MAX_VALUE;
    }

    private boolean clean(Urge urge) {
        try {
            return unlessFull(() -> cleaner.step(urge));
        } finally {
            paceWriters(Long.MAX_VALUE);
        }
    }

    private boolean hasEmptiedEnough(Urge urge) {
        int emptied = cleaner.emptiedSegments();
        boolean low = urge == Urge.PRESSED || urge == Urge.DISK_FULL;
        int enough = low ? EMPTIED_PER_CHECKPOINT_WHEN_LOW : EMPTIED_PER_CHECKPOINT;
        return emptied >= enough || (emptied > 0 && !space.mayPutOffCheckpoint());
    }

    /** Frees some space for a writer that found none. False if no more is to be had after this. */
    boolean reclaim() {
        return exclusively(() -> {
            boolean mayCleanFirst =
                    !checkpointer.isUnfinished() && space.mayPutOffCheckpoint() && !hasEmptiedEnough(Urge.PRESSED);
            if (mayCleanFirst && clean(Urge.PRESSED)) {
                return true;
            }
            long before = table.deletedSegments();
            double fill = backlog.fill();
            if (checkpointer.lag() > 0 || checkpointer.isUnfinished() || fill >= Claim.DATA.maxBacklog) {
                checkpoint();
            }
            deleteUnused();
            boolean progress = table.deletedSegments() > before || (fill >= Claim.DATA.maxBacklog && backlog.isEmpty());
            return progress || unlessFull(trimmer::step) || clean(Urge.DISK_FULL);
        });
    }

    /** Does all that there is to do. */
    void settle() {
        boolean progress;
        do {
            progress = exclusively(() -> step(Urge.IDLE));
        } while (progress);
    }

    private void loop() {
        String lastFailure = "";
        while (!closed && !log.isPoisoned()) {
            try {
                if (exclusively(() -> step(urge()))) {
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

    private Urge urge() {
        if (System.nanoTime() - lastWrite > IDLE_NANOS) {
            return space.isFull() ? Urge.DISK_FULL : Urge.IDLE;
        }
        if (isBurst() && space.isRoomy()) {
            return Urge.BURST;
        }
        return space.isLow() ? Urge.PRESSED : Urge.BUSY;
    }

    private boolean isBurst() {
        long filled = log.clientBytes() / tuning.segmentBytes();
        if (filled > filledSegments) {
            filledSegments = filled;
            lastFilled = System.nanoTime();
        }
        return System.nanoTime() - lastFilled < BURST_NANOS;
    }

    private void sleepThroughWakeUps() {
        long until = System.nanoTime() + TICK_NANOS;
        while (!closed && until - System.nanoTime() > 0) {
            LockSupport.parkNanos(until - System.nanoTime());
        }
    }

    /** False if there was nothing to do. */
    private boolean step(Urge urge) {
        boolean dirty = checkpointer.lag() > 0;
        boolean isTime = tuning.background() && System.nanoTime() - lastCheckpoint > CHECKPOINT_NANOS;
        boolean due = checkpointer.isUnfinished()
                || checkpointer.lag() >= 1
                || hasEmptiedEnough(urge)
                || (isTime && (dirty || checkpointer.mayCatchUp()));
        if (due) {
            return checkpoint();
        }
        boolean progress = deleteUnused();
        replenish();
        progress |= urge != Urge.BURST && space.dropSurplus();
        progress |= unlessFull(trimmer::step);
        // The cleaner sees only checkpointed garbage, and would copy what has been overwritten since.
        if (!urge.hasWriters() && dirty && cleaner.emptiedSegments() == 0) {
            return progress || checkpoint();
        }
        progress |= clean(urge);
        boolean spaceIsAwaited = urge == Urge.PRESSED && cleaner.emptiedSegments() > 0;
        return progress || ((spaceIsAwaited || (!urge.hasWriters() && dirty)) && checkpoint());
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
        lastCheckpoint = System.nanoTime();
        deleteUnused();
        paceWriters(cleaningOwedAt);
        return true;
    }

    private boolean deleteUnused() {
        return table.deleteUnused(ledger);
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
            Threads.join(thread);
        }
    }
}
