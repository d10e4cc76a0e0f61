package io.spirula.rbd.mirror;

import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Optional;

/** What one image's worker has to report. The worker writes it and the daemon reads it. */
final class Progress {
    /** A copy that was level with its primary this recently still counts as level. */
    private static final Duration LEVEL_FOR = Duration.ofSeconds(2);

    private static final String STARTING = "starting replay";

    private final InstantSource clock;
    private MirrorStatus.State state = MirrorStatus.State.STARTING_REPLAY;
    private String description = STARTING;
    private Optional<Instant> point = Optional.empty();
    private boolean level;
    private long bytesLeft;

    Progress(InstantSource clock) {
        this.clock = clock;
    }

    synchronized void set(MirrorStatus.State newState, String newDescription) {
        state = newState;
        description = newDescription;
    }

    synchronized void reached(Optional<Instant> time, long bytesBehind) {
        point = time;
        bytesLeft = bytesBehind;
        level = false;
    }

    synchronized void levelAt(Instant time) {
        reached(Optional.of(time), 0);
        level = true;
    }

    /** Forgets what was said of an image that has been replaced. */
    synchronized void restart() {
        set(MirrorStatus.State.STARTING_REPLAY, STARTING);
        reached(Optional.empty(), 0);
    }

    synchronized void notLevel() {
        level = false;
    }

    synchronized void copying(long bytes) {
        bytesLeft = bytes;
    }

    synchronized MirrorStatus status() {
        var lag = point.map(time -> MirrorStatus.age(time, clock.instant()))
                .map(age -> level && age.compareTo(LEVEL_FOR) < 0 ? Duration.ZERO : age);
        return new MirrorStatus(state, true, description, lag, bytesLeft, point, clock.instant());
    }
}
