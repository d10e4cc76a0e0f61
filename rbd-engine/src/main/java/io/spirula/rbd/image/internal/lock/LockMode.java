package io.spirula.rbd.image.internal.lock;

/** How an open image uses the exclusive lock. */
public enum LockMode {
    /** For reading only. The image neither locks nor watches its header. */
    NEVER,
    /** Takes the lock when a change needs it, and hands it to any client that asks. */
    ON_DEMAND,
    /** Takes the lock when it opens and keeps it. It does other clients' maintenance for them. */
    ALWAYS
}
