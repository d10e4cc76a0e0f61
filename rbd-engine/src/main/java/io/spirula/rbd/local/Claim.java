package io.spirula.rbd.local;

/** How far into a nearly full disk a transaction may reach. */
enum Claim {
    /** Adds data, and leaves the reserve alone. */
    DATA,
    /** Deletes, or changes metadata as deleting needs to. It may use the reserve, except for the cleaner's part. */
    METADATA,
    /** Moves blocks in order to free a segment. */
    CLEANING
}
