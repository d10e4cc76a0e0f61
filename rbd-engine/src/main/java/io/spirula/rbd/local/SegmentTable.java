package io.spirula.rbd.local;

import static java.util.Objects.requireNonNull;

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

/** The use of every segment, and the deletion of those that have none. {@link Maintenance}'s lock guards it. */
final class SegmentTable {
    /** Segments that wait for reads to end. */
    private record Doomed(List<Long> segments, AtomicInteger readers) {}

    private final Space space;
    private final Table database;
    private final Segments segments;
    private final NavigableMap<Long, SegmentUse> uses = new TreeMap<>();
    private final Set<Long> unsaved = new HashSet<>();
    private final Set<Long> waiting = new HashSet<>();
    private final Deque<Doomed> doomed = new ArrayDeque<>();
    private long deletedSegments;

    SegmentTable(Storage storage) {
        space = storage.space();
        database = storage.checkpointed();
        segments = storage.segments();
        database.scan(Keys.SEGMENTS).forEach((key, value) -> uses.put(Keys.numberIn(key, 0), SegmentUse.decode(value)));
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
                Keys.segment(segment), Optional.ofNullable(uses.get(segment)).map(SegmentUse::encode)));
        unsaved.clear();
        return entries;
    }

    /** Deletes the segments that the checkpoint does not need and no read may still use. True if there were any. */
    boolean deleteUnused(Ledger ledger) {
        var unused = new ArrayList<Long>();
        uses.forEach((segment, use) -> {
            if (use.isSealed() && use.references() == 0 && !waiting.contains(segment)) {
                unused.add(segment);
            }
        });
        if (!unused.isEmpty()) {
            // The cleaner can hand a page a copy that had lost all other referrers when the checkpoint was taken.
            // Even if the page has let go of it again, a power cut could take that change back.
            var _ = ledger.locked(index -> unused.removeIf(index::hasAdoptedFrom));
        }
        if (!unused.isEmpty()) {
            unused.forEach(this::requireNoReferrer);
            waiting.addAll(unused);
            doomed.add(new Doomed(unused, ledger.takeReaders()));
        }
        boolean deleted = false;
        while (!doomed.isEmpty() && doomed.getFirst().readers.get() == 0) {
            List<Long> batch = doomed.getFirst().segments;
            batch.forEach(segments::forget);
            // Were an entry to go while its file could come back, nothing would ever delete that file.
            space.retire(batch);
            doomed.removeFirst();
            batch.forEach(uses::remove);
            batch.forEach(waiting::remove);
            unsaved.addAll(batch);
            deletedSegments += batch.size();
            deleted = true;
        }
        return deleted;
    }

    /** The count and the list of referrers are kept apart. Data goes only if both agree. */
    private void requireNoReferrer(long segment) {
        if (!database.scan(Keys.referrers(segment), 1).isEmpty()) {
            throw Errno.IO.because("the index counts no reference to " + Segments.name(segment) + " but lists one");
        }
    }
}
