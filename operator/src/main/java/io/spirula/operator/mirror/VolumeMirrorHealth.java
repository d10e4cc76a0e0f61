package io.spirula.operator.mirror;

import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Intervals;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.reconcile.ObservedCondition;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.records.MirrorMode;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Optional;

/**
 * How current a volume's copy is, by the mirror daemon's last report.
 *
 * @param stale true if the daemon counts as running, but its report is too old to be believed
 * @param unconfirmed true if the daemon reports no backlog, but has not heard from the primary for a while
 */
record VolumeMirrorHealth(
        VolumeMirrorSpec.Role role,
        String imageId,
        Optional<MirrorStatus> progress,
        Optional<Duration> lag,
        Duration maxLag,
        boolean stale,
        boolean unconfirmed) {
    /** Our daemon renews its report every few seconds, and rbd-mirror every 30. */
    private static final Duration REPORT_LIFETIME = Duration.ofSeconds(45);

    /** A daemon that follows a journal asks its primary several times a second. */
    private static final Duration LONGEST_SILENCE = Duration.ofSeconds(15);

    static VolumeMirrorHealth of(MirroredVolume volume, VolumeMirrorSpec spec, Instant now) {
        boolean journal = volume.info().mode() == MirrorMode.JOURNAL;
        Optional<MirrorStatus> progress = volume.progress();
        boolean stale = progress.filter(status ->
                        status.up() && status.updatedAt().plus(REPORT_LIFETIME).isBefore(now))
                .isPresent();
        // Only a daemon that replays a journal knows the true lag. Otherwise the age of the last sync stands in.
        Optional<Duration> lag = progress.filter(_ -> !stale)
                .flatMap(status -> journal && MirroredVolume.isFollowing(status)
                        ? status.lag()
                        : status.lastSync().map(time -> Duration.between(time, now)));
        Duration maxLag =
                Optional.ofNullable(spec.maxLag()).map(Intervals::parse).orElseGet(volume::usualLag);
        boolean unconfirmed = journal
                && progress.filter(status -> MirroredVolume.isFollowing(status) && status.lagBytes() == 0)
                        .isPresent()
                && lag.filter(age -> age.compareTo(LONGEST_SILENCE) > 0).isPresent();
        var role = volume.isReplica() ? VolumeMirrorSpec.Role.SECONDARY : VolumeMirrorSpec.Role.PRIMARY;
        return new VolumeMirrorHealth(role, volume.image().id(), progress, lag, maxLag, stale, unconfirmed);
    }

    ObservedCondition condition() {
        if (progress.isEmpty()) {
            return unhealthy("NoCopy", "no peer has reported on a copy");
        }
        MirrorStatus status = progress.get();
        if (status.isSplitBrain()) {
            return unhealthy(
                    "SplitBrain",
                    "the sites have diverged; on the one to give up, set spec.resync to its status.imageID");
        }
        if (stale) {
            return stale("no daemon has reported on the copy since "
                    + status.updatedAt().truncatedTo(ChronoUnit.SECONDS));
        }
        if (lag.filter(behind -> behind.compareTo(maxLag) > 0).isPresent()) {
            return unhealthy("Overdue", "the copy is more than " + maxLag.toSeconds() + " s behind");
        }
        if (unconfirmed) {
            return stale("the daemon has not confirmed that the copy is current for over " + LONGEST_SILENCE.toSeconds()
                    + " s");
        }
        return switch (status.up() ? status.state() : MirrorStatus.State.UNKNOWN) {
            case REPLAYING -> new ObservedCondition("Healthy", "True", "Replaying", "the copy follows its primary");
            case SYNCING, STARTING_REPLAY -> unhealthy("Syncing", status.description());
            case STOPPING_REPLAY, STOPPED -> unhealthy("Stopped", status.description());
            case ERROR -> unhealthy("Error", status.description());
            case UNKNOWN -> unhealthy("NotReplaying", "no daemon replays the copy: " + status.description());
        };
    }

    private static ObservedCondition stale(String message) {
        return new ObservedCondition("Healthy", "Unknown", "Stale", message);
    }

    private static ObservedCondition unhealthy(String reason, String message) {
        return new ObservedCondition("Healthy", "False", reason, message);
    }
}
