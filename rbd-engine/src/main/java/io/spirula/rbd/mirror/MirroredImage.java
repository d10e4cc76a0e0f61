package io.spirula.rbd.mirror;

import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.internal.role.Handover;
import io.spirula.rbd.mirror.internal.role.MirrorSnapshots;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.mirror.internal.role.ReplicaRole;
import io.spirula.rbd.mirror.internal.role.ResyncRequest;
import io.spirula.rbd.mirror.internal.role.RoleChange;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.SiteStatus;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;

/** One image's mirroring on this site. Every change is safe to repeat, and touches no other store. */
public final class MirroredImage {
    private static final String SCHEDULE_KEY = "spirula.mirror.schedule";

    private static final Duration CONSENT_WAIT = Duration.ofSeconds(10);
    private static final Duration CONSENT_POLL = Duration.ofMillis(50);

    private final InstantSource clock = Clocks.SYSTEM.wall();
    private final Ticker ticker = Clocks.SYSTEM.ticker();
    private final ObjectStore store;
    private final ImageRef image;
    private final MirrorDirectory directory;

    public MirroredImage(ObjectStore store, ImageRef image) {
        this.store = store;
        this.image = image;
        directory = new MirrorDirectory(store, image.namespace());
    }

    /** Turns journaling on if the mode needs it, also while a node has the image open. */
    public void enable(MirrorMode mode, JournalOptions journal) {
        if (directory.mode() == PoolMirrorMode.DISABLED) {
            throw Errno.INVALID.because("mirroring is not enabled on the pool of " + image);
        }
        var header = Image.describe(store, image).requireSupported();
        var record = directory
                .record(image.id())
                .orElse(new MirrorRecord(UUID.randomUUID().toString(), MirrorRecord.State.CREATING, mode));
        if (record.mode() != mode) {
            throw Errno.INVALID.because(image + " is mirrored in another mode; disable that first");
        }
        if (record.state() == MirrorRecord.State.ENABLED) {
            return;
        }
        if (!header.has(Feature.EXCLUSIVE_LOCK)) {
            throw Errno.FEATURE_MISSING.because(
                    "mirroring needs the feature exclusive-lock, which " + image + " lacks");
        }
        if (mode == MirrorMode.SNAPSHOT) {
            new MirrorSnapshots(store, image).createPrimary(record.globalId());
        } else if (!header.has(Feature.JOURNALING)) {
            if (!journal.equals(JournalOptions.DEFAULT)) {
                new Journal(store, image).create(journal, Epoch.HERE);
            }
            LockedImage.request(store, image, new Maintenance.SetFeatures(Feature.JOURNALING.bit(), true));
        }
        var enabled = record.withState(MirrorRecord.State.ENABLED);
        directory.set(image.id(), enabled);
        directory.announce(image.id(), enabled);
    }

    /** On a primary, the peers' copies go to their trash. With force, a copy becomes an ordinary image. */
    public void disable(boolean force) {
        var record = directory.record(image.id());
        if (record.isEmpty()) {
            return;
        }
        if (directory.mode() == PoolMirrorMode.POOL && record.get().mode() == MirrorMode.JOURNAL) {
            throw Errno.INVALID.because("the pool mirrors every image with a journal; set its mode to image first");
        }
        if (!LockedImage.isPrimary(store, Image.describe(store, image))) {
            if (!force) {
                throw Errno.INVALID.because(image + " is not primary; disabling its mirroring needs force");
            }
            promote(true);
        }
        new Unmirroring(store, image).run(record.get());
        if (record.get().mode() == MirrorMode.JOURNAL) {
            LockedImage.request(store, image, new Maintenance.SetFeatures(Feature.JOURNALING.bit(), false));
        }
    }

    public Optional<MirrorInfo> info() {
        return directory
                .record(image.id())
                .filter(record -> record.state() != MirrorRecord.State.CREATING)
                .map(record -> new MirrorInfo(
                        record.globalId(), record.mode(), MirrorInfo.Role.of(RoleChange.of(store, image, record))));
    }

    /** Fails with BUSY, naming the holder, while a node has the image open. */
    public void demote() {
        var record = record();
        new RoleChange(store, image, record).demote();
        directory.announce(image.id(), record);
    }

    /**
     * Without force, fails with BUSY until the last primary's demotion has arrived and no peer can hold anything newer.
     * It waits up to 10 s for a daemon to ask the peers. With force, a copy goes back to its last complete point, and
     * the result is when the primary was there.
     */
    public Optional<Instant> promote(boolean force) {
        var record = record();
        if (!force) {
            awaitConsent(new Handover(Replica.of(store, image, record)));
        }
        var point = new RoleChange(store, image, record).promote(force, clock);
        directory.announce(image.id(), record);
        return point;
    }

    private void awaitConsent(Handover handover) {
        var wait = handover.request(clock.instant());
        if (wait.isPresent() && !directory.daemons().isEmpty()) {
            // An objection that is on record now may be old, so a daemon first gets a moment to ask again.
            ticker.sleep(CONSENT_POLL);
            wait = Retry.every(CONSENT_POLL)
                    .forAtMost(CONSENT_WAIT)
                    .on(ticker)
                    .repeat(
                            () -> handover.request(clock.instant()),
                            left -> left.map(Handover.Wait::objected).orElse(true));
        }
        if (wait.isPresent()) {
            throw wait.get().refusal(image);
        }
    }

    /** Has the daemon move this image to the trash and copy the primary anew, under the same name and a new id. */
    public void requestResync() {
        var record = record();
        if (RoleChange.of(store, image, record) == ReplicaRole.PRIMARY) {
            throw Errno.INVALID.because(image + " is primary, and cannot be replaced by a copy; demote it first");
        }
        new ResyncRequest(store, image, record.mode()).make();
        directory.announce(image.id(), record);
    }

    /** Takes a mirror snapshot now, and returns its id. */
    public long snapshot() {
        var record = record();
        if (record.mode() != MirrorMode.SNAPSHOT) {
            throw Errno.INVALID.because(image + " is mirrored by its journal, and needs no mirror snapshots");
        }
        return new MirrorSnapshots(store, image).createPrimary(record.globalId());
    }

    /** The schedule is mirrored with the image, and the daemon of whichever site is primary keeps it. */
    public void setSchedule(Optional<Duration> every) {
        var record = record();
        if (every.isPresent()
                && (record.mode() != MirrorMode.SNAPSHOT || every.get().toSeconds() < 1)) {
            throw Errno.INVALID.because("a schedule needs snapshot mirroring and an interval of a second or more");
        }
        if (!every.equals(schedule())) {
            var metadata = new ImageMetadata(store, image);
            every.ifPresentOrElse(
                    interval -> metadata.set(SCHEDULE_KEY, Long.toString(interval.toSeconds())),
                    () -> metadata.remove(SCHEDULE_KEY));
            directory.announce(image.id(), record);
        }
    }

    public Optional<Duration> schedule() {
        return new ImageMetadata(store, image)
                .get(SCHEDULE_KEY)
                .filter(seconds -> seconds.matches("[1-9]\\d{0,9}"))
                .map(seconds -> Duration.ofSeconds(Long.parseLong(seconds)));
    }

    /** Makes a writable clone of the point that a forced promotion would give. Nothing is copied again for it. */
    public ImageRef drill(String cloneName) {
        return new RoleChange(store, image, record()).drill(cloneName);
    }

    /** What this site's daemon last said. */
    public MirrorStatus status() {
        return directory
                .status(record().globalId())
                .map(stored -> status(stored, directory.daemons()))
                .orElse(MirrorStatus.UNKNOWN);
    }

    /** What the peers' daemons last told this site. */
    public Map<MirrorPeer, MirrorStatus> peerStatuses() {
        var daemons = directory.daemons();
        var statuses = new LinkedHashMap<MirrorPeer, MirrorStatus>();
        String globalId = record().globalId();
        for (var peer : directory.peers()) {
            directory
                    .peerStatus(globalId, peer.mirrorUuid())
                    .ifPresent(stored -> statuses.put(peer, status(stored, daemons)));
        }
        return statuses;
    }

    private MirrorStatus status(SiteStatus.Stored stored, Set<Long> daemons) {
        return MirrorStatus.of(stored.status(), daemons.contains(stored.writer().id()), clock.instant());
    }

    private MirrorRecord record() {
        return directory
                .record(image.id())
                .orElseThrow(() -> Errno.INVALID.because("mirroring is not enabled on " + image));
    }
}
