package io.spirula.rbd.local.internal.maintenance;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.CheckpointBacklog;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Storage;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.space.Space;
import java.util.BitSet;
import java.util.HashSet;
import java.util.OptionalLong;
import java.util.Set;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Chooses segments that are partly garbage, and has their live blocks moved. {@link StoreMaintenance}'s lock guards it. */
final class Cleaner {
    /** How much of a segment must be garbage for it to be cleaned, which depends on the load and the free space. */
    enum Urgency {
        /** Clients are writing fast to a disk with room. The longer a segment waits, the less of it is left to copy. */
        BURST(0.25),
        /** Clients are writing: clean only to keep the store within {@link #MAX_GROWTH} of its live data. */
        BUSY(0.25),
        /** Clients are writing, and will soon find the disk full. */
        PRESSED(0.1),
        IDLE(0.25),
        DISK_FULL(0.05);

        private final double minWaste;

        Urgency(double minWaste) {
            this.minWaste = minWaste;
        }

        boolean hasWriters() {
            return this == BURST || this == BUSY || this == PRESSED;
        }
    }

    /** The sums over the segments that could be cleaned, and the most wasteful of them. */
    private record Totals(long bytes, long liveBytes, OptionalLong victim) {}

    /**
     * The most that cleaning one segment may cost on a nearly full disk. Cleaning that runs out of space halfway frees
     * nothing.
     */
    private record Limits(long minBytes, long maxCost, long maxReferences) {
        boolean allow(SegmentUse use) {
            return use.bytes() >= minBytes && use.cost() <= maxCost && use.references() <= maxReferences;
        }
    }

    private static final Logger LOG = LoggerFactory.getLogger(Cleaner.class);
    private static final double MAX_GROWTH = 1.4;
    private static final int SLACK_SEGMENTS = 4;
    private static final double MAX_BURST_GROWTH = 1.8;
    private static final int BURST_SLACK_SEGMENTS = 32;
    private static final int OVERGROWTH_SEGMENTS = 256;
    private static final int PAGES_PER_SCAN = 1024;

    private final TransactionManager transactions;
    private final Storage storage;
    private final SegmentTable table;
    private final Checkpointer checkpointer;
    private final long segmentBytes;

    /** Segments that are emptied, which the next checkpoint will show. */
    private final Set<Long> emptied = new HashSet<>();

    private long emptiedAtCheckpoint;
    /** Segments that this run could not read. */
    private final Set<Long> unreadable = new HashSet<>();

    Cleaner(
            TransactionManager transactions,
            Storage storage,
            SegmentTable table,
            Checkpointer checkpointer,
            long segmentBytes) {
        this.transactions = transactions;
        this.storage = storage;
        this.table = table;
        this.checkpointer = checkpointer;
        this.segmentBytes = segmentBytes;
    }

    /** How many segments a checkpoint would free. */
    int emptiedSegments() {
        forgetCheckpointed();
        return emptied.size();
    }

    private void forgetCheckpointed() {
        if (emptiedAtCheckpoint != checkpointer.count()) {
            emptiedAtCheckpoint = checkpointer.count();
            emptied.clear();
        }
    }

    /** Looks at the most wasteful segment, and empties it if that pays. False if there was nothing to look at. */
    boolean step(Urgency urgency) {
        OptionalLong victim = choose(urgency);
        if (victim.isEmpty()) {
            return false;
        }
        long segment = victim.getAsLong();
        SegmentUse use = exactUse(segment);
        if (waste(use, urgency) >= urgency.minWaste && limits().allow(use)) {
            empty(segment, use);
        }
        return true;
    }

    private SegmentUse exactUse(long segment) {
        SegmentUse use = requireNonNull(table.uses().get(segment));
        if (use.liveBlocks() == use.references()) {
            return use;
        }
        var live = new BitSet();
        forCheckpointedPages(
                segment, key -> markLive(Page.decode(storage.checkpointed().get(key)), segment, live));
        return table.correct(segment, live.cardinality());
    }

    /** Whether there is so much more garbage than live data that writers must help to clean. */
    boolean isOvergrown() {
        Totals totals = totals(Urgency.BUSY);
        return totals.bytes > 2 * totals.liveBytes + OVERGROWTH_SEGMENTS * segmentBytes;
    }

    private OptionalLong choose(Urgency urgency) {
        Totals totals = totals(urgency);
        double tolerated = switch (urgency) {
            case BURST -> MAX_BURST_GROWTH * totals.liveBytes + BURST_SLACK_SEGMENTS * segmentBytes;
            case BUSY -> MAX_GROWTH * totals.liveBytes + SLACK_SEGMENTS * segmentBytes;
            case PRESSED, IDLE, DISK_FULL -> 0;
        };
        return totals.bytes <= tolerated ? OptionalLong.empty() : totals.victim;
    }

    private Totals totals(Urgency urgency) {
        forgetCheckpointed();
        OptionalLong victim = OptionalLong.empty();
        Limits limits = limits();
        double most = urgency.minWaste;
        long bytes = 0;
        long liveBytes = 0;
        for (var entry : table.uses().entrySet()) {
            SegmentUse use = entry.getValue();
            long segment = entry.getKey();
            if (use.isSealed() && use.references() > 0 && !emptied.contains(segment) && !unreadable.contains(segment)) {
                bytes += weight(use, urgency);
                liveBytes += use.liveBlocks() * DataBlocks.BYTES;
                if (waste(use, urgency) >= most && limits.allow(use)) {
                    most = waste(use, urgency);
                    victim = OptionalLong.of(segment);
                }
            }
        }
        return new Totals(bytes, liveBytes, victim);
    }

    private Limits limits() {
        Space space = storage.space();
        CheckpointBacklog backlog = storage.checkpointed();
        boolean isContested = space.isContested();
        long maxCost = space.cleaningBytes() + transactions.roomInSegment();
        long backlogRoom = (long) (backlog.capacityBytes() * (1 - backlog.fill()));
        // A tiny file does not become a spare, so to merge it would hand the reserve to other programs bit by bit.
        return new Limits(
                isContested ? segmentBytes / 16 : 0,
                maxCost - maxCost / 8,
                backlog.isEmpty() && !isContested ? Long.MAX_VALUE : backlogRoom / SegmentUse.BYTES_PER_REFERENCE);
    }

    /** On a full disk a segment keeps its unused end, and even the cleaner leaves up to a block of that. */
    private double waste(SegmentUse use, Urgency urgency) {
        long end = urgency == Urgency.DISK_FULL || urgency == Urgency.PRESSED ? DataBlocks.BYTES : 0;
        return 1 - (double) (use.cost() + end) / weight(use, urgency);
    }

    /**
     * A segment's size, but at least a sixteenth of the usual. Tiny segments, which short runs of the store leave, then
     * look wasteful and get merged.
     */
    private long weight(SegmentUse use, Urgency urgency) {
        return urgency == Urgency.DISK_FULL ? use.bytes() : Math.max(use.bytes(), segmentBytes / 16);
    }

    private void empty(long segment, SegmentUse use) {
        try (var mover = new BlockMover(transactions, storage.segments(), segment, use, segmentBytes)) {
            long checkpoints;
            do {
                checkpoints = checkpointer.count();
                forCheckpointedPages(segment, key -> {
                    mover.add(key, Page.decode(storage.checkpointed().get(key)));
                    if (checkpointer.lag() >= StoreMaintenance.MAX_LAG) {
                        checkpointer.run();
                    }
                });
                mover.finish();
                // Pages that were cloned meanwhile must move too, or their blocks would cease to be shared.
                boolean found;
                do {
                    found = moveAdoptingPages(mover, segment);
                } while (found);
            } while (checkpoints != checkpointer.count());
            forgetCheckpointed();
            emptied.add(segment);
        } catch (BlockMover.Unreadable e) {
            unreadable.add(segment);
            LOG.error("cannot clean {}: {}", Segments.name(segment), e.getMessage());
        }
    }

    private boolean moveAdoptingPages(BlockMover mover, long segment) {
        boolean found = false;
        for (var entry : transactions.locked(Index::adoptingPages).entrySet()) {
            Page page = entry.getValue();
            if (page.refersTo(segment)) {
                mover.add(entry.getKey(), page);
                found = true;
            }
        }
        mover.finish();
        return found;
    }

    private void forCheckpointedPages(long segment, Consumer<String> visitor) {
        String prefix = IndexKeys.referrers(segment);
        var keys = storage.checkpointed().scan(prefix, PAGES_PER_SCAN);
        while (!keys.isEmpty()) {
            keys.keySet().forEach(key -> visitor.accept(key.substring(prefix.length())));
            keys = storage.checkpointed().scan(prefix, SortedTable.after(keys.lastKey()), PAGES_PER_SCAN);
        }
    }

    private static void markLive(Page page, long segment, BitSet live) {
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            if (LogAddress.segment(page.address(slot)) == segment) {
                live.set(LogAddress.slot(page.address(slot)));
            }
        }
    }
}
