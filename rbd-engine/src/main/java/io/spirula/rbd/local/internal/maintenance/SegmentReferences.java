package io.spirula.rbd.local.internal.maintenance;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.Page;
import java.util.BitSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;

/**
 * Works out, from the pages that a checkpoint changes, which pages refer to each segment and how its use changes. Done
 * here, this costs a write nothing, and a page that changed many times counts once.
 */
final class SegmentReferences {
    private final long previousCheckpoint;
    private final Map<String, Optional<byte[]>> keys = new HashMap<>();
    private final Map<Long, SegmentUse> uses = new HashMap<>();
    private final Map<Long, BitSet> newBlocks = new HashMap<>();

    SegmentReferences(long previousCheckpoint) {
        this.previousCheckpoint = previousCheckpoint;
    }

    void compare(String pageKey, Page before, Page after) {
        for (long rest = before.differences(after); rest != 0; rest &= rest - 1) {
            int slot = Long.numberOfTrailingZeros(rest);
            if (before.address(slot) != LogAddress.NONE) {
                change(LogAddress.segment(before.address(slot)), new SegmentUse(0, -1, -1));
            }
            long address = after.address(slot);
            if (address != LogAddress.NONE) {
                change(LogAddress.segment(address), new SegmentUse(0, 1, isFirstSight(address) ? 1 : 0));
            }
        }
        Set<Long> left = segmentsOf(before);
        for (long segment : segmentsOf(after)) {
            if (!left.remove(segment)) {
                keys.put(IndexKeys.referrers(segment) + pageKey, Optional.of(new byte[0]));
            }
        }
        left.forEach(segment -> keys.put(IndexKeys.referrers(segment) + pageKey, Optional.empty()));
    }

    void change(long segment, SegmentUse change) {
        uses.merge(segment, change, SegmentUse::plus);
    }

    /** The changes to the keys that list each segment's pages. */
    Map<String, Optional<byte[]>> keys() {
        return keys;
    }

    Map<Long, SegmentUse> changesOfUse() {
        return uses;
    }

    private boolean isFirstSight(long address) {
        if (address < previousCheckpoint) {
            return false;
        }
        BitSet seen = newBlocks.computeIfAbsent(LogAddress.segment(address), _ -> new BitSet());
        boolean first = !seen.get(LogAddress.slot(address));
        seen.set(LogAddress.slot(address));
        return first;
    }

    private static Set<Long> segmentsOf(Page page) {
        var segments = new HashSet<Long>();
        for (long rest = page.mapped(); rest != 0; rest &= rest - 1) {
            segments.add(LogAddress.segment(page.address(Long.numberOfTrailingZeros(rest))));
        }
        return segments;
    }
}
