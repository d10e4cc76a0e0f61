package io.spirula.rbd.image;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.OperationFeatures;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.DoubleConsumer;
import java.util.function.Function;
import java.util.function.Supplier;

/**
 * Orders all that happens to an open image.
 *
 * <p>I/O passes the gate together, against the current view. All else holds {@code control}, and closes the gate to
 * replace the view: that is the barrier that a snapshot needs. Nobody waits for another client while holding
 * {@code control}, because that client may be waiting for this one to answer a notice.
 */
final class OpenImage {
    /** Each retry has freshly loaded ancestors, so only a run of flattens during one I/O needs a second. */
    private static final int STALE_RETRIES = 4;

    private final ObjectStore store;
    private final ImageRef image;
    private final long snapshotId;
    private final Access access;
    private final HeaderWatch watch;
    private final ExclusiveLock lock;
    private final Journaling journaling;
    private final Gate gate = new Gate();
    private final Pause pause = new Pause();
    private final ReentrantLock control = new ReentrantLock();
    private volatile View view;
    private volatile boolean closed;
    private volatile DoubleConsumer progress = _ -> {};
    private boolean gateClosed;

    OpenImage(ObjectStore store, ImageRef image, long snapshotId, Access access) {
        this.store = store;
        this.image = image;
        this.snapshotId = snapshotId;
        this.access = access;
        watch = new HeaderWatch(store, image);
        lock = new ExclusiveLock(store, image, watch);
        journaling = new Journaling(this, new Journal(store, image));
        view = new View(store, ImageHeader.read(store, image), snapshotId, false, Optional.empty());
    }

    void start(HeaderWatch.Listener listener) {
        if (access != Access.READ_ONLY) {
            watch.start(listener);
            refresh(); // the header may have changed before the watch began
        }
        if (access == Access.EXCLUSIVE) {
            whenOwner(() -> true);
        }
    }

    ObjectStore store() {
        return store;
    }

    ImageRef ref() {
        return image;
    }

    Access access() {
        return access;
    }

    View view() {
        return view;
    }

    HeaderWatch watch() {
        return watch;
    }

    ExclusiveLock lock() {
        return lock;
    }

    Journaling journaling() {
        return journaling;
    }

    Pause pause() {
        return pause;
    }

    DoubleConsumer progress() {
        return progress;
    }

    void reportProgressTo(DoubleConsumer listener) {
        progress = listener;
    }

    boolean isClosed() {
        return closed;
    }

    /** What an I/O needs before it may run. */
    enum Need {
        NOTHING,
        /** Gets the lock, from its holder if need be. */
        LOCK,
        /** Fails with TRY_AGAIN if the lock has been handed on. */
        LOCK_KEPT
    }

    CompletableFuture<Void> submit(Need need, Function<View, CompletableFuture<Void>> io) {
        return submit(need, io, STALE_RETRIES);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // the nested future is unwrapped
    private CompletableFuture<Void> submit(Need need, Function<View, CompletableFuture<Void>> io, int retries) {
        return gate.together(() -> isReady(need) ? runOn(view, io, retries) : completedFuture(false))
                .thenCompose(done -> done
                        ? Futures.done()
                        : Background.supply(() -> prepareAndSubmit(need, io, retries - 1))
                                .thenCompose(started -> started));
    }

    private boolean isReady(Need need) {
        return !closed
                && !view.isOutdated()
                && !watch.isLost()
                && (need != Need.LOCK || pause.admitsWrite())
                && (need == Need.NOTHING || (mayChange() && !journaling.needsStart(view.header())));
    }

    private static CompletableFuture<Boolean> runOn(
            View view, Function<View, CompletableFuture<Void>> io, int retries) {
        return io.apply(view).thenApply(_ -> true).exceptionallyCompose(failure -> {
            if (!Futures.is(failure, Errno.STALE)) {
                return failedFuture(failure);
            }
            view.outdate();
            return retries > 0
                    ? completedFuture(false)
                    : failedFuture(Errno.IO.because(
                            String.valueOf(Futures.cause(failure).getMessage()), failure));
        });
    }

    /** Submits while it holds control, so that the lock cannot leave before the I/O has had its turn. */
    private CompletableFuture<Void> prepareAndSubmit(
            Need need, Function<View, CompletableFuture<Void>> io, int retries) {
        if (need == Need.LOCK) {
            pause.await(_ -> false);
            if (!mayChange() && access != Access.READ_ONLY && !Journaling.isPrimary(store, view.header())) {
                throw Journaling.notPrimary(image); // without taking the lock from the mirror daemon
            }
            return whenOwner(() -> submit(need, io, retries));
        }
        return controlled(() -> {
            catchUp();
            if (need == Need.LOCK_KEPT && !(mayChange() && tryToOwn())) {
                throw notOwner();
            }
            return submit(need, io, retries);
        });
    }

    /** Runs work under control with the lock, which it asks the holder for. */
    <T> T whenOwner(Supplier<T> work) {
        var deadline = Instant.now().plus(ExclusiveLock.MAX_WAIT);
        while (true) {
            var result = controlled(() -> tryToOwn() ? Optional.of(work.get()) : Optional.<T>empty());
            if (result.isPresent()) {
                return result.get();
            }
            lock.request(deadline);
        }
    }

    /** Runs work under control with the lock and a fresh header. Fails with TRY_AGAIN if another client has the lock. */
    void maintain(Runnable work) {
        controlled(() -> {
            boolean hadLock = mayChange();
            if (!tryToOwn()) {
                throw notOwner();
            }
            if (hadLock) {
                refresh();
            }
            if ((view.header().operationFeatures() & ~OperationFeatures.KNOWN) != 0) {
                throw Errno.UNSUPPORTED.because(image + " uses operation features that Spirula does not know");
            }
            work.run();
            return true;
        });
    }

    /** Runs work under control. Fails with TRY_AGAIN if the lock has left since that tenure began. */
    void whileStillOwner(long tenure, Runnable work) {
        controlled(() -> {
            catchUp();
            if (!mayChange() || lock.tenure() != tenure) {
                throw notOwner();
            }
            work.run();
            return true;
        });
    }

    /** Runs work that does I/O on the view itself, again if that meets a deleted ancestor. Needs control. */
    void withFreshAncestors(Runnable work) {
        for (int retries = STALE_RETRIES; ; retries--) {
            try {
                work.run();
                return;
            } catch (StoreException e) {
                if (e.errno() != Errno.STALE || retries == 0) {
                    throw e;
                }
                view.outdate();
                catchUp();
            }
        }
    }

    /** Runs work while no I/O runs. Needs control. */
    void behindGate(Runnable work) {
        if (gateClosed) {
            work.run();
            return;
        }
        gate.close(() -> {
            gateClosed = true;
            try {
                work.run();
            } finally {
                gateClosed = false;
            }
        });
    }

    /** Runs work while no I/O runs, and then loads a new view. If either fails, the next I/O loads it. Needs control. */
    void atBarrier(Runnable work) {
        behindGate(() -> {
            var parent = view.isOutdated() ? Optional.<Parent>empty() : view.parent();
            view.outdate();
            work.run();
            view = new View(store, ImageHeader.read(store, image), snapshotId, lock.isOwned(), parent);
        });
    }

    void refresh() {
        controlled(() -> {
            try {
                if (!catchUp() && !ImageHeader.read(store, image).equals(view.header())) {
                    atBarrier(() -> {});
                }
                return true;
            } catch (RuntimeException e) {
                view.outdate();
                throw e;
            }
        });
    }

    void handOver() {
        controlled(() -> {
            if (lock.isOwned()) {
                atBarrier(this::release);
            }
            return true;
        });
    }

    /** Waits for I/O in flight, makes it durable, and lets go of the lock and the watch. */
    void close() {
        pause.awaitThaw(); // a thaw needs to write
        control.lock();
        try {
            if (closed) {
                return;
            }
            closed = true;
            gate.close(() -> {
                if (lock.isOwned()) {
                    release();
                }
                if (access != Access.READ_ONLY) {
                    Futures.await(store.flush());
                }
            });
        } finally {
            control.unlock();
            watch.close();
        }
    }

    private void release() {
        try {
            journaling.stop();
        } finally {
            lock.release();
        }
    }

    private boolean mayChange() {
        return lock.isOwned() || (access == Access.SHARED && !view.header().has(Feature.EXCLUSIVE_LOCK));
    }

    private boolean tryToOwn() {
        if (access == Access.READ_ONLY) {
            throw Errno.READ_ONLY.because(image + " is open for reading only");
        }
        catchUp();
        if (!mayChange()) {
            // Behind the gate, so that no write sees the lock as ours with a view from before.
            behindGate(() -> {
                if (lock.tryTake()) {
                    view.outdate();
                    journaling.abandon();
                }
            });
            catchUp();
        }
        if (lock.isOwned() && journaling.needsStart(view.header())) {
            behindGate(journaling::start);
        }
        return mayChange();
    }

    /** Mends the watch and the view if they need it. True if it loaded a new view. */
    private boolean catchUp() {
        if (watch.isLost()) {
            view.outdate();
            watch.restart();
        }
        boolean outdated = view.isOutdated();
        if (outdated) {
            atBarrier(access == Access.READ_ONLY ? () -> {} : lock::followWatch);
        }
        return outdated;
    }

    /** On a thread of its own, so that interrupting the caller cannot open the gate on work that is still in flight. */
    private <T> T controlled(Supplier<T> work) {
        return control.isHeldByCurrentThread()
                ? work.get()
                : Futures.await(Background.supply(() -> underControl(work)));
    }

    private <T> T underControl(Supplier<T> work) {
        control.lock();
        try {
            if (closed) {
                throw Errno.DISCONNECTED.because(image + " has been closed");
            }
            return work.get();
        } finally {
            control.unlock();
        }
    }

    private StoreException notOwner() {
        return Errno.TRY_AGAIN.because("another client holds the lock of " + image);
    }
}
