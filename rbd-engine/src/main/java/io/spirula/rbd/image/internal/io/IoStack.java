package io.spirula.rbd.image.internal.io;

import io.spirula.rbd.image.internal.lock.IoAdmission;

/** The order of the layers that every I/O passes. */
public final class IoStack {
    /** The most bytes in one read or write. */
    public static final int MAX_IO_BYTES = 32 << 20;

    private IoStack() {}

    /** The layers from the bottom up. A block device passes the {@link Throttle} before it submits to the top one. */
    public static IoLayer assemble(IoAdmission admission, ImageJournal journal) {
        MutationLayer objects = new ObjectLayer();
        MutationLayer journaled = new JournalLayer(journal, objects);
        IoLayer locked = new LockLayer(admission, journaled);
        IoLayer described = new ErrorContextLayer(admission.state().ref(), locked);
        return new FullStoreLayer(admission, journal, journaled, described);
    }
}
