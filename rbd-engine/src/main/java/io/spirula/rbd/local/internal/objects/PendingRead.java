package io.spirula.rbd.local.internal.objects;

import java.lang.foreign.MemorySegment;

/**
 * A read whose blocks have been looked up under the transaction lock. It copies and checks them after the lock is
 * released.
 */
public interface PendingRead {
    /** Where blocks come from. */
    interface Source {
        /** Reads consecutive blocks. False if it declines to wait for them. */
        boolean read(long address, MemorySegment into);
    }

    /** False if the source declined; it may then be run again. */
    boolean run(Source source);
}
