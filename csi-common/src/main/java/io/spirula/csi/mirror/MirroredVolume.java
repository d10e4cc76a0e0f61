package io.spirula.csi.mirror;

import io.spirula.csi.call.CallContext;
import io.spirula.csi.call.Fault;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.JournalRegenerator;
import io.spirula.csi.placement.PlacementKeys;
import io.spirula.csi.request.MirrorSettings;
import io.spirula.csi.volume.Replicas;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorStatus;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** One site's side of a volume's mirroring. Every change is safe to repeat. */
public record MirroredVolume(Entry entry, ImageRef image) {
    public static MirroredVolume of(Entry entry) {
        return new MirroredVolume(entry, entry.image());
    }

    public MirroredImage mirror() {
        return new MirroredImage(store(), image);
    }

    public boolean isReplica() {
        return Replicas.isReplica(store(), image);
    }

    public MirrorInfo info() {
        return mirror().info().orElseThrow(() -> Fault.NOT_READY.because(entry.subject() + " is not mirrored"));
    }

    /** Leaves a replica as it is: its settings come from its primary. */
    public void enable(MirrorSettings settings) {
        CallContext.step("enabling the mirroring of " + entry.subject());
        VolumeRecords.migrate(entry); // or the copy would lack the names of the snapshots
        Optional<MirrorInfo> info = mirror().info();
        if (info.isEmpty()) {
            JournalOptions usual = JournalOptions.DEFAULT;
            long poolId =
                    settings.journalPool().map(name -> store().pool(name).id()).orElse(usual.poolId());
            mirror().enable(settings.mode(), new JournalOptions(usual.order(), usual.splayWidth(), poolId));
        } else if (isReplica()) {
            return;
        } else if (info.get().mode() != settings.mode()) {
            throw Fault.NOT_READY.because(entry.subject() + " is mirrored in "
                    + info.get().mode().name().toLowerCase(Locale.ROOT)
                    + " mode; disable its mirroring to change that");
        }
        if (settings.schedule().isPresent() && !settings.schedule().equals(mirror().schedule())) {
            mirror().setSchedule(settings.schedule());
        }
    }

    /** Only a primary's mirroring ends. A replica is kept, and so is its primary. */
    public void disable() {
        CallContext.step("disabling the mirroring of " + entry.subject());
        if (mirror().info().isPresent() && !isReplica()) {
            var placement = new PlacementKeys(entry);
            placement.finishPromotion();
            placement.keepAsking();
            mirror().disable(false);
        }
    }

    /** After a forced promotion, returns the time of the last write that the volume holds. */
    public Optional<Instant> promote(boolean force) {
        CallContext.step("promoting " + entry.subject());
        if (info().role() == MirrorInfo.Role.PRIMARY) {
            return mirror().promote(false); // finishes one that was cut short
        }
        // Publications recorded here are stale: while another site was primary, the unpublish calls went there.
        forgetPublications();
        Optional<Instant> point = mirror().promote(force);
        JournalRegenerator.recordSnapshots(entry, image);
        return point;
    }

    /** Fails with BUSY while a node has the volume, unless another site has been promoted by force meanwhile. */
    public void demote() {
        CallContext.step("demoting " + entry.subject());
        if (info().role() == MirrorInfo.Role.PRIMARY) {
            var holders = new Holders(store(), image);
            var placement = new PlacementKeys(entry);
            if (placement.isSuperseded()) {
                // The nodes were detached in the other store, so nobody else will clear these records.
                holders.evictAll();
                forgetPublications();
            } else {
                holders.requireNone(entry.publications().keySet());
            }
            placement.finishPromotion();
        }
        mirror().demote();
    }

    private void forgetPublications() {
        List<String> keys = entry.publications().keySet().stream()
                .map(node -> Entry.NODE_PREFIX + node)
                .toList();
        if (!keys.isEmpty()) {
            entry.journal().remove(entry, keys);
        }
    }

    /**
     * On a replica, its own status. On a primary, the status of the peer that is furthest behind. Empty before any peer
     * has reported.
     */
    public Optional<MirrorStatus> progress() {
        if (isReplica()) {
            return Optional.of(mirror().status());
        }
        return mirror().peerStatuses().values().stream()
                .max(Comparator.comparing((MirrorStatus status) -> !isFollowing(status))
                        .thenComparing(status -> status.lag().orElse(Duration.ZERO)));
    }

    /** The most that a healthy copy may lag behind. */
    public Duration usualLag() {
        return mirror().schedule().orElse(Duration.ZERO).multipliedBy(2).plusMinutes(1);
    }

    public static boolean isFollowing(MirrorStatus status) {
        return status.up() && status.state() == MirrorStatus.State.REPLAYING;
    }

    private ObjectStore store() {
        return entry.journal().store();
    }
}
