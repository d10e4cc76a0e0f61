package io.spirula.rbd.local.internal.maintenance;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Storage;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.space.Space;
import io.spirula.rbd.store.Errno;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicInteger;

/** The use of every segment, and the deletion of those that have none. {@link StoreMaintenance}'s lock guards it. */
final class SegmentTable {
    /** Segments that wait for reads to end. */
    private record Unreferenced(List<Long> segments, AtomicInteger readers) {}

    private final Space space;
    private final SortedTable database;
    private final Segments segments;
    private final NavigableMap<Long, SegmentUse> uses = new TreeMap<>();
    private final Set<Long> unsaved = new HashSet<>();
    private final Set<Long> waiting = new HashSet<>();
    private final Deque<Unreferenced> unreferenced = new ArrayDeque<>();
    private long deletedSegments;

    SegmentTable(Storage storage) {
        space = storage.space();
        database = storage.checkpointed();
        segments = storage.segments();
        database.scan(IndexKeys.SEGMENTS)
                .forEach((key, value) -> uses.put(IndexKeys.numberIn(key, 0), SegmentUse.decode(value)));
    }

    Map<Long, SegmentUse> uses() {
        return Collections.unmodifiableMap(uses);
    }

    /** How many this run has deleted. */
    long deletedSegments() {
        return deletedSegments;
    }

    SegmentUse correct(long segment, long liveBlocks) {
        SegmentUse use = requireNonNull(uses.get(segment)).withLiveBlocks(liveBlocks);
        uses.put(segment, use);
        unsaved.add(segment);
        return use;
    }

    /** Takes a checkpoint's changes, and returns the entries that it must write. Until it has, nothing may be deleted. */
    Map<String, Optional<byte[]>> update(Map<Long, SegmentUse> changes) {
        changes.forEach((segment, change) -> {
            SegmentUse use = uses.getOrDefault(segment, SegmentUse.NONE).plus(change);
            uses.put(segment, use.withLiveBlocks(Math.max(0, use.liveBlocks())));
            unsaved.add(segment);
        });
        var entries = new HashMap<String, Optional<byte[]>>();
        unsaved.forEach(segment -> entries.put(
                IndexKeys.segment(segment),
                Optional.ofNullable(uses.get(segment)).map(SegmentUse::encode)));
        unsaved.clear();
        return entries;
    }

    /** Deletes the segments that the checkpoint does not need and no read may still use. True if there were any. */
    boolean deleteUnused(TransactionManager transactions) {
        var unused = new ArrayList<Long>();
        uses.forEach((segment, use) -> {
            if (use.isSealed() && use.references() == 0 && !waiting.contains(segment)) {
                unused.add(segment);
            }
        });
        if (!unused.isEmpty()) {
            // The cleaner can hand a page a copy that had lost all other referrers when the checkpoint was taken.
            // Even if the page has let go of it again, a power cut could take that change back.
            var _ = transactions.locked(index -> unused.removeIf(index::hasAdoptedFrom));
        }
        if (!unused.isEmpty()) {
            unused.forEach(this::requireNoReferrer);
            waiting.addAll(unused);
            unreferenced.add(new Unreferenced(unused, transactions.takeReaders()));
        }
        boolean deleted = false;
        while (!unreferenced.isEmpty() && unreferenced.getFirst().readers.get() == 0) {
            List<Long> batch = unreferenced.getFirst().segments;
            batch.forEach(segments::forget);
            // Were an entry to go while its file could come back, nothing would ever delete that file.
            space.retire(batch);
            unreferenced.removeFirst();
            batch.forEach(uses::remove);
            batch.forEach(waiting::remove);
            unsaved.addAll(batch);
            deletedSegments += batch.size();
            deleted = true;
        }
        return deleted;
    }

    /**
     * A segment's reference count and its list of pages are stored separately. Its data is deleted only if both say
     * that it is unused.
     */
    private void requireNoReferrer(long segment) {
        if (!database.scan(IndexKeys.referrers(segment), 1).isEmpty()) {
            throw Errno.IO.because("the index counts no reference to " + Segments.name(segment) + " but lists one");
        }
    }
}
