package io.spirula.rbd.mirror;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.journal.Epoch;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.journal.Events;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.journal.JournalReader;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.UUID;

/** Gets a copy in step with its primary's journal by comparing images: the first sync, and after falling past the cap. */
record JournalCatchUp(Pairing pair, Journal remote) {
    void run() {
        var copy = pair.copy();
        var state = pair.state();
        pair.progress()
                .set(
                        MirrorStatus.State.SYNCING,
                        state.complete ? "fell behind the journal, catching up" : "bootstrapping");
        if (state.complete) {
            copy.apply(new Maintenance.CreateSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
        }
        pair.secureRemote();
        state.inStep = false;
        pair.save();
        var local = new Journal(copy.store(), copy.ref());
        if (!local.read().epoch().owner().equals(pair.peer().uuid())) {
            copy.turn(() -> local.begin(Epoch.first(pair.peer().uuid())));
        }
        boolean resumable = remote.read()
                        .client(pair.localUuid())
                        .filter(JournalClient::connected)
                        .isPresent()
                && describe().snapshot(state.syncPoint).isPresent();
        if (!resumable) {
            takeSyncPoint();
        }
        var header = describe();
        new Sync(
                        pair,
                        header,
                        header.snapshot(state.syncPoint)
                                .orElseThrow(() -> Errno.TRY_AGAIN.because("the sync point is gone")))
                .run();
        remote.markReplaying(pair.localUuid(), copy.ref().id());
        state.complete = true;
        state.inStep = true;
        state.syncPoint = "";
        pair.save();
        Futures.await(copy.store().flush());
    }

    /** Removes what a sync leaves on both sites. */
    void tidy() {
        pair.copy().apply(new Maintenance.RemoveSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
        removeSyncPoints();
    }

    /** Registers first, so that the journal keeps the snapshot's own event: replay starts right after it. */
    private void takeSyncPoint() {
        var state = pair.state();
        state.syncPoint = "";
        pair.save();
        removeSyncPoints();
        remote.unregister(pair.localUuid());
        remote.register(pair.localUuid(), pair.copy().ref().id(), false);
        var creation = new Maintenance.CreateSnapshot(prefix() + UUID.randomUUID(), SnapshotNamespace.USER);
        LockedImage.request(pair.remote(), pair.primary(), creation);
        var journal = remote.read();
        var client =
                journal.client(pair.localUuid()).orElseThrow(() -> Errno.TRY_AGAIN.because("mirroring was disabled"));
        var reader = new JournalReader(pair.remote(), journal, client.cursor());
        Event event;
        do {
            event = Events.decode(reader.next()
                    .orElseThrow(() -> Errno.TRY_AGAIN.because("the journal lacks the sync point"))
                    .event());
        } while (!(event instanceof Event.Started started && started.work().equals(creation)));
        remote.commit(pair.localUuid(), reader.cursor());
        pair.secureRemote();
        state.syncPoint = creation.name();
        state.cursor = reader.cursor();
        pair.save();
    }

    private void removeSyncPoints() {
        describe().snapshots().stream()
                .filter(snapshot -> snapshot.name().startsWith(prefix())
                        || (snapshot.isBeingRemoved()
                                && snapshot.namespace()
                                        .nameBeforeTrash()
                                        .orElse("")
                                        .startsWith(prefix())))
                .forEach(snapshot -> LockedImage.request(
                        pair.remote(),
                        pair.primary(),
                        new Maintenance.RemoveSnapshot(snapshot.name(), snapshot.namespace())));
    }

    private String prefix() {
        return Unmirroring.SYNC_POINT_PREFIX + pair.localUuid() + ".";
    }

    private ImageHeader describe() {
        return Image.describe(pair.remote(), pair.primary()).requireSupported();
    }
}
