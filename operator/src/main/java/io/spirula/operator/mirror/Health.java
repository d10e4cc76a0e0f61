package io.spirula.operator.mirror;

import io.spirula.csi.mirror.Intervals;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.pool.Verdict;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.records.MirrorMode;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;

/** How well a volume is protected, at one moment. */
record Health(
        VolumeMirrorSpec.Role role,
        String imageId,
        Optional<MirrorStatus> progress,
        Optional<Duration> lag,
        Duration maxLag) {
    static Health of(MirroredVolume volume, VolumeMirrorSpec spec, Instant now) {
        boolean journal = volume.info().mode() == MirrorMode.JOURNAL;
        Optional<MirrorStatus> progress = volume.progress();
        // Only a daemon that follows a journal knows that nothing was written since the last point that it has.
        Optional<Duration> lag = progress.flatMap(status -> journal && MirroredVolume.isFollowing(status)
                ? status.lag()
                : status.lastSync().map(time -> Duration.between(time, now)));
        Duration maxLag =
                Optional.ofNullable(spec.maxLag()).map(Intervals::parse).orElseGet(volume::usualLag);
        var role = volume.isReplica() ? VolumeMirrorSpec.Role.SECONDARY : VolumeMirrorSpec.Role.PRIMARY;
        return new Health(role, volume.image().id(), progress, lag, maxLag);
    }

    Verdict verdict() {
        if (progress.isEmpty()) {
            return unhealthy("NoCopy", "no peer has reported on a copy");
        }
        MirrorStatus status = progress.get();
        if (status.isSplitBrain()) {
            return unhealthy(
                    "SplitBrain",
                    "the sites have diverged; on the one to give up, set spec.resync to its status.imageID");
        }
        if (lag.filter(behind -> behind.compareTo(maxLag) > 0).isPresent()) {
            return unhealthy("Overdue", "the copy is more than " + maxLag.toSeconds() + " s behind");
        }
        return switch (status.up() ? status.state() : MirrorStatus.State.UNKNOWN) {
            case REPLAYING -> new Verdict("Healthy", "True", "Replaying", "the copy follows its primary");
            case SYNCING, STARTING_REPLAY -> unhealthy("Syncing", status.description());
            case STOPPING_REPLAY, STOPPED -> unhealthy("Stopped", status.description());
            case ERROR -> unhealthy("Error", status.description());
            case UNKNOWN -> unhealthy("NotReplaying", "no daemon replays the copy: " + status.description());
        };
    }

    private static Verdict unhealthy(String reason, String message) {
        return new Verdict("Healthy", "False", reason, message);
    }
}
