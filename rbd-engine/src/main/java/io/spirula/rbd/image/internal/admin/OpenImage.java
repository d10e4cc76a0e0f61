package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.image.internal.io.ImageJournal;
import io.spirula.rbd.image.internal.io.Io;
import io.spirula.rbd.image.internal.io.IoLayer;
import io.spirula.rbd.image.internal.io.IoStack;
import io.spirula.rbd.image.internal.io.Throttle;
import io.spirula.rbd.image.internal.lock.ImageState;
import io.spirula.rbd.image.internal.lock.ImageView;
import io.spirula.rbd.image.internal.lock.IoAdmission;
import io.spirula.rbd.image.internal.lock.LockMode;
import io.spirula.rbd.image.internal.lock.ManagedLock;
import io.spirula.rbd.image.internal.lock.WritePause;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.ObjectStore;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.DoubleConsumer;

/** Wires up the parts of one open image, and closes them in order. The library's {@code Image} is a thin front for it. */
public final class OpenImage implements AutoCloseable {
    private final Clocks clocks;
    private final ImageState state;
    private final ImageJournal journal;
    private final ManagedLock lock;
    private final IoAdmission admission;
    private final IoLayer io;
    private final Throttle throttle;
    private final MaintenanceRequests requests;
    private final NoticeHandler noticeHandler;
    private volatile DoubleConsumer progress = _ -> {};

    private OpenImage(ObjectStore store, ImageRef image, long snapshotId, LockMode mode, Clocks clocks) {
        this.clocks = clocks;
        state = new ImageState(store, image, snapshotId, mode, clocks.ticker());
        journal = new ImageJournal(
                new Journal(store, image),
                (owner, stored, header) ->
                        new JournalReplay(new Operations(owner, progress), true).recover(stored, header));
        lock = new ManagedLock(state, journal);
        admission = new IoAdmission(state, lock, new WritePause(clocks.ticker()));
        io = IoStack.assemble(admission, journal);
        throttle = new Throttle(() -> state.view().header().qos(), Throttle.Timer.SYSTEM);
        requests = new MaintenanceRequests(this);
        noticeHandler = new NoticeHandler(this, requests);
    }

    /** Opens the head, whatever its role in a mirror. */
    public static OpenImage head(ObjectStore store, ImageRef ref, LockMode mode, Clocks clocks) {
        var image = new OpenImage(store, ref, ObjectStore.HEAD, mode, clocks);
        try {
            image.start();
        } catch (RuntimeException e) {
            try (image) {
                throw e;
            }
        }
        return image;
    }

    public static OpenImage snapshot(ObjectStore store, SnapshotRef snapshot, Clocks clocks) {
        return new OpenImage(store, snapshot.image(), snapshot.snapshotId(), LockMode.NEVER, clocks);
    }

    private void start() {
        if (state.mode() != LockMode.NEVER) {
            state.watch().start(noticeHandler);
            state.refresh(); // the header may have changed before the watch began
        }
        if (state.mode() == LockMode.ALWAYS
                && lock.acquire(owner -> owner.header().formerParent().isPresent())) {
            var _ = Background.run(
                    "releasing the former parent of " + ref(), () -> releaseFormerParent(view().header()));
        }
    }

    public ObjectStore store() {
        return state.store();
    }

    public ImageRef ref() {
        return state.ref();
    }

    public ImageView view() {
        return state.view();
    }

    public ImageState state() {
        return state;
    }

    public ManagedLock lock() {
        return lock;
    }

    public WritePause pause() {
        return admission.pause();
    }

    public Throttle throttle() {
        return throttle;
    }

    ImageJournal journal() {
        return journal;
    }

    IoAdmission admission() {
        return admission;
    }

    public DoubleConsumer progress() {
        return progress;
    }

    public void reportProgressTo(DoubleConsumer listener) {
        progress = listener;
    }

    public CompletableFuture<Void> submit(Io request) {
        return io.submit(request);
    }

    /** Does maintenance here if the lock can be had, and otherwise has its owner do it. */
    public void perform(Maintenance work) {
        requests.perform(work);
    }

    public void remove(Snapshot snapshot) {
        perform(new Maintenance.RemoveSnapshot(snapshot.name(), snapshot.namespace()));
    }

    /** Removes the user's snapshots. Without force it leaves the protected ones, and gives their names. */
    public List<String> purgeSnapshots(boolean force) {
        state.refresh();
        var kept = new ArrayList<String>();
        for (var snapshot : view().header().snapshots()) {
            boolean isProtected = snapshot.protection() != Snapshot.Protection.UNPROTECTED;
            if (isProtected && !force) {
                kept.add(snapshot.name());
            } else if (snapshot.kind() == Snapshot.Kind.USER || snapshot.isBeingRemoved()) {
                if (isProtected) {
                    perform(new Maintenance.Protect(snapshot.name(), false));
                }
                remove(snapshot);
            }
        }
        return kept;
    }

    /** Finishes a flatten that was cut short before it told the parent. */
    public void releaseFormerParent(ImageHeader header) {
        new ParentRelease(store(), clocks).releaseFormerParent(header);
    }

    /** Waits for I/O in flight and makes it durable. The image is closed even if that fails. */
    @Override
    public void close() {
        boolean interrupted = Thread.interrupted(); // a cancelled caller must not leave the lock behind
        try {
            throttle.lift();
            pause().awaitThaw(); // thawing a filesystem writes to it
            lock.closeImage();
            noticeHandler.awaitServed();
        } finally {
            if (interrupted) {
                Thread.currentThread().interrupt();
            }
        }
    }
}
