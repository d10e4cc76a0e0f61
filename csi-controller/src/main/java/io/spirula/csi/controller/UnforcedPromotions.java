package io.spirula.csi.controller;

import io.spirula.csi.call.Fault;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;

/**
 * Chooses how a promotion without force is refused. csi-addons repeats one that is ABORTED, and answers
 * FAILED_PRECONDITION with force, which drops the writes that have not arrived. So the answer is ABORTED while there is
 * a sign that the other site lives, and FAILED_PRECONDITION once there has been none for a while.
 */
final class UnforcedPromotions {
    /** Longer than csi-addons' longest pause between two tries. */
    private static final Duration FORGET_AFTER = Duration.ofHours(1);

    private final InstantSource clock;
    private final Map<UUID, Progress> progressByVolume = new HashMap<>();

    /** What a copy's status showed at the last attempt, and since when that has not changed. */
    private record Progress(List<Object> shown, Instant since, Instant lastTry) {}

    UnforcedPromotions(InstantSource clock) {
        this.clock = clock;
    }

    void promote(MirroredVolume volume) {
        try {
            volume.promote(false);
        } catch (StoreException e) {
            if (e.errno() == Errno.BUSY && mayYetSucceed(volume)) {
                throw Fault.PENDING.because(String.valueOf(e.getMessage()), e);
            }
            throw e;
        }
        synchronized (this) {
            progressByVolume.remove(volume.entry().uuid());
        }
    }

    private boolean mayYetSucceed(MirroredVolume volume) {
        MirrorStatus status = volume.mirror().status();
        if (volume.info().role() != MirrorInfo.Role.COPY) {
            // The peer may hold newer writes, so allow force only if the daemon reports that the peer is unreachable.
            return !(status.up() && status.isPeerUnreachable());
        }
        if (!status.up() || status.isPeerUnreachable()) {
            return false;
        }
        // Spirula's daemon reports a silent peer as an error. rbd-mirror goes on saying that it replays.
        boolean followsALivingPrimary = status.state() != MirrorStatus.State.ERROR
                && status.lag()
                        .filter(lag -> lag.compareTo(volume.usualLag()) <= 0)
                        .isPresent();
        return followsALivingPrimary || hasChangedLately(volume, status);
    }

    /** The first try counts as a change, so a demotion that is on its way has time to arrive. */
    private boolean hasChangedLately(MirroredVolume volume, MirrorStatus status) {
        ObjectStore store = volume.entry().journal().store();
        List<Object> shown = List.of(
                status.lastSync(),
                status.lagBytes(),
                status.description(),
                new Journal(store, volume.image())
                        .find()
                        .map(journal -> journal.own().cursor()),
                volume.mirror().peerStatuses().keySet().stream()
                        .map(MirrorPeer::lastSeen)
                        .toList());
        Duration usualLag = volume.usualLag();
        Instant now = clock.instant();
        synchronized (this) {
            progressByVolume
                    .values()
                    .removeIf(sign -> sign.lastTry().plus(FORGET_AFTER).isBefore(now));
            Progress last = progressByVolume.get(volume.entry().uuid());
            Instant since = last != null && last.shown().equals(shown) ? last.since() : now;
            progressByVolume.put(volume.entry().uuid(), new Progress(shown, since, now));
            return now.isBefore(since.plus(usualLag));
        }
    }
}
