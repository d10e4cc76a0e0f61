package io.spirula.rbd.mirror.internal.replay;

import java.time.Instant;
import java.util.Optional;

/** Where a replayer reports how far its copy has got. */
public interface ReplayProgress {
    /** The copy is being compared with its primary and overwritten, so its head is no complete state. */
    void syncing(String description);

    void replaying();

    /** The copy now has the state that the primary had at that time. */
    void reached(Optional<Instant> time, long bytesBehind);

    /** The copy had all of the primary's writes at that time. */
    void caughtUpAt(Instant time);

    void copying(long bytesLeft);
}
