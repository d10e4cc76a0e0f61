package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;

/** Takes and releases the exclusive lock for an open image, and keeps its view and its journal in step with that. */
public final class ManagedLock {
    private final ImageState state;
    private final ExclusiveLock lock;
    private final JournalLifecycle journal;
    private final LockOwner owner;

    public ManagedLock(ImageState state, JournalLifecycle journal) {
        this.state = state;
        this.journal = journal;
        lock = state.lock();
        owner = new LockOwner(state, journal);
    }

    /** Runs work with the lock. If another client has it, this asks for it, and fails with BUSY if that one keeps it. */
    public <T> T acquire(Function<LockOwner, T> work) {
        var deadline = lock.newDeadline();
        while (true) {
            var result = state.withMutex(() -> tryToOwn() ? Optional.of(work.apply(owner)) : Optional.<T>empty());
            if (result.isPresent()) {
                return result.get();
            }
            lock.request(deadline);
        }
    }

    /** Runs maintenance with the lock and a fresh header. Fails with TRY_AGAIN if another client has the lock. */
    public void tryAcquire(Consumer<LockOwner> work) {
        state.withMutex(() -> {
            boolean hadLock = mayChange();
            if (!tryToOwn()) {
                throw notOwner();
            }
            if (hadLock) {
                state.refresh();
            }
            if ((owner.header().operationFeatures() & ~OperationFeatures.KNOWN) != 0) {
                throw Errno.UNSUPPORTED.because(state.ref() + " uses operation features that Spirula does not know");
            }
            work.accept(owner);
            return true;
        });
    }

    /** Runs work only if this client has held the lock without a break since that acquisition; else fails with TRY_AGAIN. */
    public void ifHeldSince(long acquisition, Consumer<LockOwner> work) {
        state.withMutex(() -> {
            state.reloadIfOutdated();
            if (!mayChange() || lock.acquisition() != acquisition) {
                throw notOwner();
            }
            work.accept(owner);
            return true;
        });
    }

    /** Releases the lock, if this client has it, so that another can take it. */
    public void handOver() {
        state.withMutex(() -> {
            if (lock.isOwned()) {
                state.reloadAfter(this::release);
            }
            return true;
        });
    }

    /** Waits for I/O in flight, makes it durable, and lets go of the lock and the watch. */
    public void closeImage() {
        state.close(() -> {
            if (lock.isOwned()) {
                release();
            }
        });
    }

    /** An image without the feature exclusive-lock may be changed by all who have it open. */
    boolean mayChange() {
        return lock.isOwned()
                || (state.mode() == LockMode.ON_DEMAND && !owner.header().has(Feature.EXCLUSIVE_LOCK));
    }

    boolean isReadyForChanges() {
        return mayChange() && !journal.needsStart(owner.header());
    }

    /** Takes the lock if it is free, and starts the journal. Called with the mutex held. */
    boolean tryToOwn() {
        if (state.mode() == LockMode.NEVER) {
            throw Errno.READ_ONLY.because(state.ref() + " is open for reading only");
        }
        state.reloadIfOutdated();
        if (!mayChange()) {
            // I/O is blocked so that no write finds the lock ours while the view is still from before.
            state.withIoBlocked(() -> {
                if (lock.tryTake()) {
                    state.writableView().outdate();
                    journal.abandon();
                }
            });
            state.reloadIfOutdated();
        }
        if (lock.isOwned() && journal.needsStart(owner.header())) {
            state.withIoBlocked(() -> journal.start(owner));
        }
        return mayChange();
    }

    StoreException notOwner() {
        return Errno.TRY_AGAIN.because("another client holds the lock of " + state.ref());
    }

    private void release() {
        try {
            journal.stop();
        } finally {
            lock.release();
        }
    }
}
