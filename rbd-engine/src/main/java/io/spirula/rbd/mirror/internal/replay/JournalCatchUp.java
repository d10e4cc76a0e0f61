package io.spirula.rbd.mirror.internal.replay;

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
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.records.JournalClient;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.util.UUID;

/** Gets a copy in step with its primary's journal by comparing images: the first sync, and after falling past the cap. */
record JournalCatchUp(ReplayContext context, Journal remote) {
    void run() {
        var copy = context.copy();
        var state = context.state();
        context.progress().syncing(state.complete ? "fell behind the journal, catching up" : "bootstrapping");
        if (state.complete) {
            copy.apply(new Maintenance.CreateSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
        }
        context.secureRemote();
        state.inStep = false;
        context.save();
        var local = new Journal(copy.store(), copy.ref());
        if (!local.read().epoch().owner().equals(context.peer().uuid())) {
            copy.turn(() -> local.begin(Epoch.first(context.peer().uuid())));
        }
        boolean resumable = remote.read()
                        .client(context.localUuid())
                        .filter(JournalClient::connected)
                        .isPresent()
                && describe().snapshot(state.syncPoint).isPresent();
        if (!resumable) {
            takeSyncPoint();
        }
        var header = describe();
        new ImageSync(
                        context,
                        header,
                        header.snapshot(state.syncPoint)
                                .orElseThrow(() -> Errno.TRY_AGAIN.because("the sync point is gone")))
                .run();
        remote.markReplaying(context.localUuid(), copy.ref().id());
        state.complete = true;
        state.inStep = true;
        state.syncPoint = "";
        context.save();
        Futures.await(copy.store().flush());
    }

    /** Removes what a sync leaves on both sites. */
    void tidy() {
        context.copy().apply(new Maintenance.RemoveSnapshot(CopyState.SAFE_POINT, SnapshotNamespace.USER));
        removeSyncPoints();
    }

    /** Registers first, so that the journal keeps the snapshot's own event: replay starts right after it. */
    private void takeSyncPoint() {
        var state = context.state();
        state.syncPoint = "";
        context.save();
        removeSyncPoints();
        remote.unregister(context.localUuid());
        remote.register(context.localUuid(), context.copy().ref().id(), false);
        var creation = new Maintenance.CreateSnapshot(prefix() + UUID.randomUUID(), SnapshotNamespace.USER);
        LockedImage.request(context.remote(), context.primary(), creation);
        var journal = remote.read();
        var client = journal.client(context.localUuid())
                .orElseThrow(() -> Errno.TRY_AGAIN.because("mirroring was disabled"));
        var reader = new JournalReader(context.remote(), journal, client.cursor());
        Event event;
        do {
            event = Events.decode(reader.next()
                    .orElseThrow(() -> Errno.TRY_AGAIN.because("the journal lacks the sync point"))
                    .event());
        } while (!(event instanceof Event.Started started && started.work().equals(creation)));
        remote.commit(context.localUuid(), reader.cursor());
        context.secureRemote();
        state.syncPoint = creation.name();
        state.cursor = reader.cursor();
        context.save();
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
                        context.remote(),
                        context.primary(),
                        new Maintenance.RemoveSnapshot(snapshot.name(), snapshot.namespace())));
    }

    private String prefix() {
        return Unmirroring.SYNC_POINT_PREFIX + context.localUuid() + ".";
    }

    private ImageHeader describe() {
        return Image.describe(context.remote(), context.primary()).requireSupported();
    }
}
