package io.spirula.rbd.mirror.internal.replay;

import io.spirula.rbd.store.ObjectId;

/** Moves a copy on, one bounded step at a time. */
public interface Replayer {
    enum Outcome {
        MORE,
        /** The copy has all that there is for now. */
        CAUGHT_UP,
        /** The other site is no longer primary, and all that it wrote has arrived. */
        ENDED
    }

    /** The object on the primary's site that is notified when there is more. */
    ObjectId source();

    Outcome step();
}
