package io.spirula.rbd.local;

import java.lang.foreign.MemorySegment;

/** Work on blocks that have been looked up. It needs no lock to read and check them. */
interface Located {
    /** Where blocks come from. */
    interface Source {
        /** Reads consecutive blocks. False if it declines to wait for them. */
        boolean read(long address, MemorySegment into);
    }

    /** False if the source declined; it may then be run again. */
    boolean run(Source source);
}
