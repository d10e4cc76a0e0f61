package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;

/**
 * Proof that the calling thread may change the image: this client holds the exclusive lock, or the image needs none,
 * and no other thread does maintenance. Only {@link ManagedLock} makes one, so a method that takes one cannot be called
 * without the lock. It is valid until the callback that received it returns.
 */
public final class LockOwner {
    private final ImageState state;
    private final JournalLifecycle journal;

    LockOwner(ImageState state, JournalLifecycle journal) {
        this.state = state;
        this.journal = journal;
    }

    public ObjectStore store() {
        return state.store();
    }

    public ImageRef ref() {
        return state.ref();
    }

    public LockMode mode() {
        return state.mode();
    }

    public WritableView view() {
        return state.writableView();
    }

    public ImageHeader header() {
        return view().header();
    }

    /** Differs each time that this client takes the lock. */
    public long acquisition() {
        return state.lock().acquisition();
    }

    public void refresh() {
        state.refresh();
    }

    /** Tells the other clients that the header has changed, and does not wait for them. */
    public void announceChange() {
        state.watch().announce(new Notice.HeaderChanged());
    }

    /** Waits for the I/O in flight, and keeps new I/O waiting while the work runs. */
    public void withIoBlocked(Runnable work) {
        state.withIoBlocked(work);
    }

    /** Runs work with I/O blocked, and loads a new view before I/O goes on. */
    public void reloadAfter(Runnable work) {
        state.reloadAfter(work);
    }

    public void changeHeader(Change... changes) {
        reloadAfter(() -> Futures.await(Headers.change(store(), ref(), changes)));
    }

    /** Runs work that reads or writes through the view, and runs it again on a new view if an ancestor has been deleted. */
    public void withFreshAncestors(Runnable work) {
        var _ = Ancestors.retryIfDeleted(
                () -> {
                    work.run();
                    return true;
                },
                () -> {
                    view().outdate();
                    state.reloadIfOutdated();
                });
    }

    /** Commits the journal and stops appending to it. The next change starts it again, if the image still has one. */
    public void stopJournal() {
        withIoBlocked(journal::stop);
    }
}
