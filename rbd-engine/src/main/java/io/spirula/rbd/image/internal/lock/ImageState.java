package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.internal.data.ParentImage;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.async.Gate;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.ReentrantLock;
import java.util.function.Supplier;

/**
 * The current view of an open image, and the two locks inside this process that keep it steady.
 *
 * <p>Any number of I/Os pass the <i>gate</i> together, and all of them see the same view. Everything else (refreshing,
 * maintenance, taking and releasing the exclusive lock) holds the <i>mutex</i>, and closes the gate to replace the view.
 * A snapshot therefore falls cleanly between I/Os. Nobody waits for another client while holding the mutex, because
 * that client may be waiting for this one to answer a notice.
 */
public final class ImageState {
    private final ObjectStore store;
    private final ImageRef image;
    private final long snapshotId;
    private final LockMode mode;
    private final Ticker ticker;
    private final HeaderWatch watch;
    private final ExclusiveLock lock;
    private final Gate gate = new Gate();
    private final ReentrantLock mutex = new ReentrantLock();
    private volatile WritableView view;
    private volatile boolean closed;
    private boolean ioBlocked;

    public ImageState(ObjectStore store, ImageRef image, long snapshotId, LockMode mode, Ticker ticker) {
        this.store = store;
        this.image = image;
        this.snapshotId = snapshotId;
        this.mode = mode;
        this.ticker = ticker;
        watch = new HeaderWatch(store, image);
        lock = new ExclusiveLock(store, image, watch, ticker);
        view = new WritableView(store, ImageHeader.read(store, image), snapshotId, false, Optional.empty());
    }

    public ObjectStore store() {
        return store;
    }

    public ImageRef ref() {
        return image;
    }

    public LockMode mode() {
        return mode;
    }

    Ticker ticker() {
        return ticker;
    }

    public HeaderWatch watch() {
        return watch;
    }

    public ExclusiveLock lock() {
        return lock;
    }

    public ImageView view() {
        return view;
    }

    public boolean isClosed() {
        return closed;
    }

    /** Reads the header again, and replaces the view if it has changed. */
    public void refresh() {
        withMutex(() -> {
            try {
                if (!reloadIfOutdated() && !ImageHeader.read(store, image).equals(view.header())) {
                    reloadAfter(() -> {});
                }
                return true;
            } catch (RuntimeException e) {
                view.outdate();
                throw e;
            }
        });
    }

    WritableView writableView() {
        return view;
    }

    boolean isCurrent() {
        return !closed && !view.isOutdated() && !watch.isLost();
    }

    /** The view stays the same until the I/O's future completes. */
    <T> CompletableFuture<T> throughGate(Supplier<CompletableFuture<T>> io) {
        return gate.together(io);
    }

    <T> T withMutex(Supplier<T> work) {
        mutex.lock();
        try {
            if (closed) {
                throw Errno.DISCONNECTED.because(image + " has been closed");
            }
            return work.get();
        } finally {
            mutex.unlock();
        }
    }

    /** Waits for the I/O in flight, and keeps new I/O waiting while the work runs. Calls may nest. */
    void withIoBlocked(Runnable work) {
        if (!mutex.isHeldByCurrentThread()) {
            throw new IllegalStateException("the lock of " + image + " was used outside the call that granted it");
        }
        if (ioBlocked) {
            work.run();
            return;
        }
        gate.close(() -> {
            ioBlocked = true;
            try {
                work.run();
            } finally {
                ioBlocked = false;
            }
        });
    }

    /** Runs work with I/O blocked, and then loads a new view. If either step fails, the next I/O loads it. */
    void reloadAfter(Runnable work) {
        withIoBlocked(() -> {
            var parent = view.isOutdated() ? Optional.<ParentImage>empty() : view.parent();
            view.outdate();
            work.run();
            view = new WritableView(store, ImageHeader.read(store, image), snapshotId, lock.isOwned(), parent);
        });
    }

    /** Watches again if the watch was lost, and replaces an outdated view. True if it loaded a new view. */
    boolean reloadIfOutdated() {
        if (watch.isLost()) {
            view.outdate();
            watch.restart();
        }
        boolean outdated = view.isOutdated();
        if (outdated) {
            reloadAfter(mode == LockMode.NEVER ? () -> {} : lock::followWatch);
        }
        return outdated;
    }

    /** Waits for I/O in flight, runs a last step, makes all writes durable and ends the watch. */
    void close(Runnable lastStep) {
        mutex.lock();
        try {
            if (closed) {
                return;
            }
            closed = true;
            gate.close(() -> {
                lastStep.run();
                if (mode != LockMode.NEVER) {
                    Futures.await(store.flush());
                }
            });
        } finally {
            mutex.unlock();
            watch.close();
        }
    }
}
