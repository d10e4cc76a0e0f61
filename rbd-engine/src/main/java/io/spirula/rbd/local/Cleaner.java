package io.spirula.rbd.local;

import static java.util.Objects.requireNonNull;

import java.util.BitSet;
import java.util.HashSet;
import java.util.OptionalLong;
import java.util.Set;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Chooses segments that are partly garbage, and has their live blocks moved. {@link Maintenance}'s lock guards it. */
final class Cleaner {
    /** How much garbage is worth a copy. */
    enum Urge {
        /** Clients are writing fast to a disk with room. The longer a segment waits, the less of it is left to copy. */
        BURST(0.25),
        /** Clients are writing: clean only to keep the store within {@link #MAX_GROWTH} of its live data. */
        BUSY(0.25),
        /** Clients are writing, and will soon find the disk full. */
        PRESSED(0.1),
        IDLE(0.25),
        DISK_FULL(0.05);

        private final double minWaste;

        Urge(double minWaste) {
            this.minWaste = minWaste;
        }

        boolean hasWriters() {
            return this == BURST || this == BUSY || this == PRESSED;
        }
    }

    /** The sums over the segments that could be cleaned, and the most wasteful of them. */
    private record Tally(long bytes, long liveBytes, OptionalLong victim) {}

    /** What a nearly full disk leaves for one segment's cleaning. A copy that is cut short frees nothing. */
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

    private final Ledger ledger;
    private final Storage storage;
    private final SegmentTable table;
    private final Checkpointer checkpointer;
    private final long segmentBytes;

    /** Segments that are emptied, which the next checkpoint will show. */
    private final Set<Long> emptied = new HashSet<>();

    private long emptiedAtCheckpoint;
    /** Segments that this run could not read. */
    private final Set<Long> unreadable = new HashSet<>();

    Cleaner(Ledger ledger, Storage storage, SegmentTable table, Checkpointer checkpointer, long segmentBytes) {
        this.ledger = ledger;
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
    boolean step(Urge urge) {
        OptionalLong victim = choose(urge);
        if (victim.isEmpty()) {
            return false;
        }
        long segment = victim.getAsLong();
        SegmentUse use = exactUse(segment);
        if (waste(use, urge) >= urge.minWaste && limits().allow(use)) {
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

    /** Whether garbage is past the live data by so much that writers must help. */
    boolean isOvergrown() {
        Tally tally = tally(Urge.BUSY);
        return tally.bytes > 2 * tally.liveBytes + OVERGROWTH_SEGMENTS * segmentBytes;
    }

    private OptionalLong choose(Urge urge) {
        Tally tally = tally(urge);
        double tolerated = switch (urge) {
            case BURST -> MAX_BURST_GROWTH * tally.liveBytes + BURST_SLACK_SEGMENTS * segmentBytes;
            case BUSY -> MAX_GROWTH * tally.liveBytes + SLACK_SEGMENTS * segmentBytes;
            case PRESSED, IDLE, DISK_FULL -> 0;
        };
        return tally.bytes <= tolerated ? OptionalLong.empty() : tally.victim;
    }

    private Tally tally(Urge urge) {
        forgetCheckpointed();
        OptionalLong victim = OptionalLong.empty();
        Limits limits = limits();
        double most = urge.minWaste;
        long bytes = 0;
        long liveBytes = 0;
        for (var entry : table.uses().entrySet()) {
            SegmentUse use = entry.getValue();
            long segment = entry.getKey();
            if (use.isSealed() && use.references() > 0 && !emptied.contains(segment) && !unreadable.contains(segment)) {
                bytes += weight(use, urge);
                liveBytes += use.liveBlocks() * Blocks.BYTES;
                if (waste(use, urge) >= most && limits.allow(use)) {
                    most = waste(use, urge);
                    victim = OptionalLong.of(segment);
                }
            }
        }
        return new Tally(bytes, liveBytes, victim);
    }

    private Limits limits() {
        Space space = storage.space();
        Backlog backlog = storage.checkpointed();
        boolean isContested = space.isContested();
        long maxCost = space.cleaningBytes() + ledger.roomInSegment();
        long backlogRoom = (long) (backlog.capacityBytes() * (1 - backlog.fill()));
        // A tiny file does not become a spare, so to merge it would hand the reserve to other programs bit by bit.
        return new Limits(
                isContested ? segmentBytes / 16 : 0,
                maxCost - maxCost / 8,
                backlog.isEmpty() && !isContested ? Long.MAX_VALUE : backlogRoom / SegmentUse.BYTES_PER_REFERENCE);
    }

    /** On a full disk a segment keeps its unused end, and even the cleaner leaves up to a block of that. */
    private double waste(SegmentUse use, Urge urge) {
        long end = urge == Urge.DISK_FULL || urge == Urge.PRESSED ? Blocks.BYTES : 0;
        return 1 - (double) (use.cost() + end) / weight(use, urge);
    }

    /** Short runs leave tiny segments. Counting them as larger gets them merged. */
    private long weight(SegmentUse use, Urge urge) {
        return urge == Urge.DISK_FULL ? use.bytes() : Math.max(use.bytes(), segmentBytes / 16);
    }

    private void empty(long segment, SegmentUse use) {
        try (var mover = new BlockMover(ledger, storage.segments(), segment, use, segmentBytes)) {
            long checkpoints;
            do {
                checkpoints = checkpointer.count();
                forCheckpointedPages(segment, key -> {
                    mover.add(key, Page.decode(storage.checkpointed().get(key)));
                    if (checkpointer.lag() >= Maintenance.MAX_LAG) {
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
        for (var entry : ledger.locked(Index::adoptingPages).entrySet()) {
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
        String prefix = Keys.referrers(segment);
        var keys = storage.checkpointed().scan(prefix, PAGES_PER_SCAN);
        while (!keys.isEmpty()) {
            keys.keySet().forEach(key -> visitor.accept(key.substring(prefix.length())));
            keys = storage.checkpointed().scan(prefix, Table.after(keys.lastKey()), PAGES_PER_SCAN);
        }
    }

    private static void markLive(Page page, long segment, BitSet live) {
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            if (Address.segment(page.address(slot)) == segment) {
                live.set(Address.slot(page.address(slot)));
            }
        }
    }
}
