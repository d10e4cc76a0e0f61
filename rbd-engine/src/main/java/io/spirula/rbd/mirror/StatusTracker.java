package io.spirula.rbd.mirror;

import io.spirula.rbd.mirror.internal.replay.ReplayProgress;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Optional;

/** What one image's worker has to report. The worker writes it and the daemon reads it. */
final class StatusTracker implements ReplayProgress {
    /** A copy that had caught up with its primary this recently reports no lag. */
    private static final Duration CAUGHT_UP_FOR = Duration.ofSeconds(2);

    private static final String STARTING = "starting replay";

    private final InstantSource clock;
    private MirrorStatus.State state = MirrorStatus.State.STARTING_REPLAY;
    private String description = STARTING;
    private Optional<Instant> point = Optional.empty();
    private boolean caughtUp;
    private long bytesLeft;

    StatusTracker(InstantSource clock) {
        this.clock = clock;
    }

    synchronized void set(MirrorStatus.State newState, String newDescription) {
        state = newState;
        description = newDescription;
    }

    @Override
    public void syncing(String doing) {
        set(MirrorStatus.State.SYNCING, doing);
    }

    @Override
    public void replaying() {
        set(MirrorStatus.State.REPLAYING, "replaying");
    }

    @Override
    public synchronized void reached(Optional<Instant> time, long bytesBehind) {
        point = time;
        bytesLeft = bytesBehind;
        caughtUp = false;
    }

    @Override
    public synchronized void caughtUpAt(Instant time) {
        reached(Optional.of(time), 0);
        caughtUp = true;
    }

    /** Forgets what was said of an image that has been replaced. */
    synchronized void restart() {
        set(MirrorStatus.State.STARTING_REPLAY, STARTING);
        reached(Optional.empty(), 0);
    }

    synchronized void notCaughtUp() {
        caughtUp = false;
    }

    @Override
    public synchronized void copying(long bytes) {
        bytesLeft = bytes;
    }

    synchronized MirrorStatus status() {
        var lag = point.map(time -> MirrorStatus.age(time, clock.instant()))
                .map(age -> caughtUp && age.compareTo(CAUGHT_UP_FOR) < 0 ? Duration.ZERO : age);
        return new MirrorStatus(state, true, description, lag, bytesLeft, point, clock.instant());
    }
}
