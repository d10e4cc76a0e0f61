package io.spirula.operator.mirror;

import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.request.Intervals;
import io.spirula.csi.request.MirrorSettings;
import io.spirula.operator.api.PoolMirrorSpec;
import io.spirula.operator.api.VolumeMirrorSpec;
import io.spirula.operator.reconcile.ReconcileException;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Gives a volume the role that a spec asks for, on one site.
 *
 * @param peer opens a session with the other site, which only a resync needs
 */
record RoleChanger(PoolMirrorSpec site, Supplier<ObjectStore> peer) {
    private static final String DEFAULT_INTERVAL = "1m";

    /** True if {@link #apply} would neither start the mirroring, nor change the role, nor resync. */
    static boolean isApplied(MirroredVolume volume, VolumeMirrorSpec wanted) {
        return switch (wanted.role()) {
            case PRIMARY ->
                volume.mirror()
                        .info()
                        .filter(info -> info.role() == MirrorInfo.Role.PRIMARY)
                        .isPresent();
            case SECONDARY -> volume.isReplica() && !volume.image().id().equals(wanted.resync());
        };
    }

    /** After a forced promotion, returns the time of the last write that the volume holds. */
    Optional<Instant> apply(MirroredVolume volume, VolumeMirrorSpec wanted) {
        return switch (wanted.role()) {
            case PRIMARY -> makePrimary(volume, wanted.force());
            case SECONDARY -> {
                volume.demote();
                // A resync gives the image a new id, so the same spec never causes a second one.
                if (volume.image().id().equals(wanted.resync())) {
                    resync(volume);
                }
                yield Optional.empty();
            }
        };
    }

    private Optional<Instant> makePrimary(MirroredVolume volume, boolean force) {
        Optional<MirrorInfo> info = volume.mirror().info();
        Optional<Instant> point = info.isPresent() ? volume.promote(force) : Optional.empty();
        // A volume keeps the mode of the site on which it started.
        MirrorMode mode = info.map(MirrorInfo::mode)
                .orElse(site.mode() == PoolMirrorSpec.Mode.JOURNAL ? MirrorMode.JOURNAL : MirrorMode.SNAPSHOT);
        volume.enable(
                switch (mode) {
                    case JOURNAL -> new MirrorSettings(mode, Optional.empty(), Optional.ofNullable(site.journalPool()));
                    case SNAPSHOT -> new MirrorSettings(mode, Optional.of(interval(volume)), Optional.empty());
                });
        return point;
    }

    private Duration interval(MirroredVolume volume) {
        return Optional.ofNullable(site.interval())
                .map(Intervals::parsePositive)
                .or(volume.mirror()::schedule)
                .orElse(Intervals.parse(DEFAULT_INTERVAL));
    }

    private void resync(MirroredVolume volume) {
        try (ObjectStore remote = peer.get()) {
            boolean confirmed = new Images(remote, remote.pool(site.pool()).defaultNamespace())
                    .find(volume.entry().imageName())
                    .flatMap(image -> new MirroredImage(remote, image).info())
                    .filter(info -> info.role() == MirrorInfo.Role.PRIMARY
                            && info.globalId().equals(volume.info().globalId()))
                    .isPresent();
            if (!confirmed) {
                throw new ReconcileException(
                        "NoPrimary", "the resync waits until the peer holds this volume's primary");
            }
        }
        volume.mirror().requestResync();
    }
}
