package io.spirula.rbd.local.internal.space;

/**
 * How far into the reserve a transaction may reach on a full disk. Each priority leaves room for those below it in this
 * list, so the work that frees space can always run.
 */
public enum WritePriority {
    /** Adds data, and leaves the reserve alone. */
    DATA(8, 0.4),
    /** Replaces blocks. The cleaner wins their space back. */
    OVERWRITE(6, 0.4),
    /** Adds data that its writer cannot do without, such as a filesystem's journal. */
    ESSENTIAL(3.5, 0.5),
    /** Deletes, or changes metadata as deleting needs to. */
    METADATA(1.5, 0.6),
    /** Moves blocks in order to free a segment. */
    CLEANING(0, 0.6);

    /** How many segments of the reserve it must leave. */
    public final double leavesSegments;

    /** Once the checkpoint backlog is this full, it may change no more pages. Opening the store needs the rest. */
    public final double maxBacklog;

    WritePriority(double leavesSegments, double maxBacklog) {
        this.leavesSegments = leavesSegments;
        this.maxBacklog = maxBacklog;
    }
}
