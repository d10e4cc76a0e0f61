package io.spirula.rbd.store;

import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;

/** One question in a read, with an answer of type {@code T}. */
public sealed interface Query<T> {
    /** The most omap entries in one answer: Ceph's default {@code osd_max_omap_entries_per_request}. */
    int MAX_OMAP_PAGE = 1024;

    /** Fills the buffer and gives the count of bytes read, which is short only at the object's end. */
    record Read(long offset, MemorySegment into) implements Query<Integer> {}

    /** Gives the object's size in bytes. */
    record Size() implements Query<Long> {}

    record Xattrs() implements Query<Map<String, byte[]>> {}

    /** Gives those of the keys that exist. */
    record OmapValues(List<String> keys) implements Query<Map<String, byte[]>> {}

    /** Gives the entries that have the prefix and sort after {@code startAfter}. */
    record OmapRange(String prefix, String startAfter, int limit) implements Query<OmapPage> {}

    /** Runs a method of an object class that only reads. */
    record Call(String className, String method, byte[] input) implements Query<byte[]> {}

    /**
     * Gives the parts of a range in which the object may differ from what it was at an older snapshot. It misses none,
     * and is as exact as the store can be. It must be the only query of its read.
     *
     * @param since a snapshot id, or {@link #NOTHING} for all that is allocated
     */
    record Changes(long since, long offset, long length) implements Query<Delta> {
        /** Stands for the time before the first write. */
        public static final long NOTHING = 0;

        public Changes {
            if (offset < 0 || length < 0 || offset + length < 0) {
                throw Errno.INVALID.because("cannot compare " + length + " bytes at offset " + offset);
            }
        }
    }

    /**
     * Checks the blocks of one version of the object against their checksums: the oldest that serves a snapshot after
     * this one, or else the head. Blocks that it shares with the version before are left out. It must be the only query
     * of its read, which is of the head. Ceph keeps its checksums to itself, and fails with UNSUPPORTED.
     */
    record Verify(long afterSnapshot) implements Query<Verified> {}

    /**
     * What a {@link Verify} found.
     *
     * @param snapshotId the newest that the version serves, or the head
     * @param damaged the offsets of the blocks that cannot be read
     */
    record Verified(long snapshotId, long bytes, List<Long> damaged) {}

    record OmapPage(NavigableMap<String, byte[]> entries, boolean more) {}
}
