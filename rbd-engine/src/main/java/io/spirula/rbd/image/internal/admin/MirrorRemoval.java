package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;

/** Ends an image's mirroring, and removes the snapshots and journal clients that served it. */
public record MirrorRemoval(ObjectStore store, Clocks clocks, ImageRef image) {
    /** Begins the name of the snapshot that a peer takes to copy an image whole. */
    public static final String SYNC_POINT_PREFIX = ".rbd-mirror.";

    public static boolean isSyncPoint(String snapshotName) {
        return snapshotName.startsWith(SYNC_POINT_PREFIX);
    }

    static boolean isMirrorsOwn(Snapshot snapshot) {
        return snapshot.kind() == Snapshot.Kind.MIRROR || isSyncPoint(snapshot.name());
    }

    /** Before a removal or a move to the trash: refuses a copy, and an image that anyone but a mirror daemon has open. */
    public void beforeDeletion(ImageHeader header) {
        var directory = directory();
        // A copy that is still being made holds nothing yet.
        var record = directory.record(image.id()).filter(found -> found.state() != MirrorRecord.State.CREATING);
        var watchers = HeaderWatch.watchers(store, image);
        if (record.isPresent()) {
            if (!Headers.isPrimary(store, header)) {
                throw Errno.BUSY.because(
                        image + " is a mirror's copy; remove its primary, or disable its mirroring by force");
            }
            var daemons = directory.daemons();
            watchers.removeIf(watcher -> daemons.contains(watcher.sessionId()));
        }
        HeaderWatch.requireUnused(image, watchers);
        record.ifPresent(this::run);
    }

    /** The record goes last, so that repeating this finishes it. */
    public void run(MirrorRecord record) {
        var directory = directory();
        var disabling = record.withState(MirrorRecord.State.DISABLING);
        directory.set(image.id(), disabling);
        directory.announce(image.id(), disabling);
        var journal = new Journal(store, image);
        journal.find().ifPresent(header -> header.peers().forEach(peer -> journal.unregister(peer.id())));
        try (var open = OpenImage.head(store, image, LockMode.ON_DEMAND, clocks)) {
            open.view().header().snapshots().stream()
                    .filter(snapshot -> isMirrorsOwn(snapshot) || snapshot.isBeingRemoved())
                    .forEach(open::remove);
        }
        directory.remove(image.id(), record);
    }

    private MirrorDirectory directory() {
        return new MirrorDirectory(store, image.namespace());
    }
}
