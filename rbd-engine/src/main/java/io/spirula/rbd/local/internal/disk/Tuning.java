package io.spirula.rbd.local.internal.disk;

/**
 * The sizes that bound a store's memory and its replay. None is part of the format.
 *
 * @param segmentBytes the size of a new segment, unless one record needs more
 * @param checkpointBytes how much log makes a checkpoint due; writers wait at twice as much
 * @param dirtyBytes how much changed index makes a checkpoint due; writers wait at twice as much
 * @param cacheBytes the size of the index's cache
 * @param background false leaves all maintenance to the callers' threads, so that a seed replays a run
 */
public record Tuning(long segmentBytes, long checkpointBytes, long dirtyBytes, long cacheBytes, boolean background) {
    private static final long MIB = 1 << 20;

    public static Tuning forDisk(long totalBytes) {
        long segmentBytes = Math.clamp(totalBytes / 64, MIB, 32 * MIB);
        // A checkpoint must fit the backlog, whose files are as long as a segment.
        return new Tuning(segmentBytes, 256 * MIB, segmentBytes / 4, 16 * MIB, true);
    }
}
