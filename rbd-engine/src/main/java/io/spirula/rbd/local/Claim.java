package io.spirula.rbd.local;

/**
 * How far into the reserve a transaction may reach. Each kind stops short of the next one's part, so whatever fills the
 * disk, the work that frees it again still has room.
 */
enum Claim {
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
    final double leavesSegments;

    /** The share of the {@link Backlog}'s capacity from which it may change no more pages. Opening needs the rest. */
    final double maxBacklog;

    Claim(double leavesSegments, double maxBacklog) {
        this.leavesSegments = leavesSegments;
        this.maxBacklog = maxBacklog;
    }

    /** What a client's transaction really needs, which may be less than its steps suggest. */
    Claim narrowedTo(Transaction transaction) {
        boolean replaces = this == DATA && !transaction.blocks().isEmpty() && transaction.chargedBytes() <= 0;
        return replaces ? OVERWRITE : this;
    }
}
