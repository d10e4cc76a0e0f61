package io.spirula.rbd.image.internal.lock;

import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.Notices;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.HashSet;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * An image's {@code rbd_lock}, taken and passed on by librbd's protocol. The lock's cookie names the holder's watch: a
 * holder whose watch is gone counts as dead, and is blocklisted before its lock is broken.
 */
public final class ExclusiveLock {
    /** Longer than the 30 s for which an OSD keeps a dead client's watch. */
    private static final Duration MAX_WAIT = Duration.ofSeconds(60);

    private static final Logger LOG = LoggerFactory.getLogger(ExclusiveLock.class);
    private static final Duration BLOCKLIST_TIME = Duration.ofHours(24);
    private static final Duration RETRY_INTERVAL = Duration.ofMillis(200);
    private static final Duration TIME_TO_FOLLOW_WATCH = Duration.ofSeconds(30);

    /** The holder's watch is gone, but its session has another watch on the image, so the holder may be alive. */
    private record Missed(WatcherId watch, long sinceNanos) {}

    private final ObjectStore store;
    private final ImageRef image;
    private final HeaderWatch watch;
    private final Ticker ticker;
    private volatile @Nullable Missed missed;
    private volatile boolean owned;
    private long cookie;
    private long acquisition;
    private volatile CompletableFuture<Boolean> nextMove = new CompletableFuture<>();

    ExclusiveLock(ObjectStore store, ImageRef image, HeaderWatch watch, Ticker ticker) {
        this.ticker = ticker;
        this.store = store;
        this.image = image;
        this.watch = watch;
    }

    /** How long a client waits for the holder to give the lock up, or to answer. */
    public Deadline newDeadline() {
        return Deadline.after(MAX_WAIT, ticker);
    }

    public boolean isOwned() {
        return owned;
    }

    /** Changes each time that the lock is taken. */
    long acquisition() {
        return acquisition;
    }

    /** The watch of the client that holds the lock. Empty if it is free, or was taken with {@code rbd lock add}. */
    public Optional<WatcherId> holder() {
        var lock = state();
        return lock.holders().stream().findFirst().flatMap(holder -> LockCalls.watchOf(lock, holder));
    }

    /** Takes the lock if it is free. */
    boolean tryTake() {
        cookie = watch.self().cookie();
        // EXISTS says that an earlier attempt took it, though its answer was lost.
        var taken = Futures.unless(Errno.EXISTS, Headers.change(store, image, LockCalls.lock(cookie)));
        owned = Futures.awaitUnless(Errno.BUSY, taken.thenAccept(_ -> {}));
        if (owned) {
            acquisition++;
            watch.announce(new Notice.LockAcquired(watch.self()));
        }
        return owned;
    }

    void release() {
        owned = false;
        Futures.awaitUnless(Errno.NOT_FOUND, Headers.change(store, image, LockCalls.unlock(cookie)));
        watch.announce(new Notice.LockReleased(watch.self()));
    }

    /**
     * After the watch was lost and made again, puts the new watch's cookie on the lock. If another client broke the
     * lock in between, this one no longer owns it.
     */
    void followWatch() {
        long newCookie = watch.self().cookie();
        if (owned && newCookie != cookie) {
            owned = false;
            owned = Futures.awaitUnless(
                    Errno.BUSY, Headers.change(store, image, LockCalls.moveToWatch(cookie, newCookie)));
            cookie = newCookie;
        }
    }

    /** Completes at the next notice that the lock was taken or released. */
    public CompletableFuture<Boolean> nextMove() {
        return nextMove;
    }

    public synchronized void onMoved() {
        var waiters = nextMove;
        nextMove = new CompletableFuture<>();
        waiters.complete(true);
    }

    /** Asks the holder for the lock, or removes a dead one. On return the lock is worth trying again. */
    public void request(Deadline deadline) {
        var moved = nextMove;
        var reply = ask(new Notice.LockWanted(watch.self()), deadline);
        if (reply.isPresent()) {
            if (reply.getAsInt() < 0 || deadline.hasPassed()) {
                throw heldBy(state(), "which does not give it up");
            }
            var _ = TimeLimit.completes(moved, RETRY_INTERVAL);
        }
    }

    /**
     * Sends a notice and gives the lock owner's reply. If there is none, it has broken a dead holder's lock or waited a
     * moment, and the caller should start over.
     */
    public OptionalInt ask(Notice notice, Deadline deadline) {
        var moved = nextMove;
        // Read first: a holder that took the lock after the notice went out has had no chance to answer.
        var lock = state();
        if (lock.holders().isEmpty()) {
            return OptionalInt.empty();
        }
        var holder = lock.holders().getFirst();
        var holdersWatch = LockCalls.watchOf(lock, holder)
                .orElseThrow(() -> heldBy(lock, "by hand; `rbd lock rm` removes that lock"));
        var result = Futures.await(watch.send(notice));
        var reply = Notices.ownersReply(result);
        if (reply.isPresent()) {
            return reply;
        }
        if (isGone(holdersWatch, result)) {
            fence(holder);
        } else if (deadline.hasPassed()) {
            throw heldBy(lock, "which has not answered for " + MAX_WAIT.toSeconds() + " s");
        } else {
            var _ = TimeLimit.completes(moved, RETRY_INTERVAL);
        }
        return OptionalInt.empty();
    }

    /**
     * Whether the holder counts as dead. One that has just made a new watch gets time to put its cookie on the lock.
     */
    private boolean isGone(WatcherId holder, NotifyResult result) {
        var watchers = new HashSet<>(result.replies().keySet());
        watchers.addAll(result.timedOut());
        if (watchers.contains(holder)) {
            return false;
        }
        if (holder.sessionId() == store.session().id()
                || watchers.stream().noneMatch(watcher -> watcher.sessionId() == holder.sessionId())) {
            return true;
        }
        Missed known = missed;
        if (known == null || !known.watch.equals(holder)) {
            known = new Missed(holder, ticker.nanos());
            missed = known;
        }
        return ticker.hasPassed(TIME_TO_FOLLOW_WATCH, known.sinceNanos);
    }

    private void fence(LockState.Holder holder) {
        if (!state().holders().contains(holder)) {
            return; // it left in good order
        }
        if (holder.session().id() != store.session().id()) {
            LOG.warn(
                    "blocklisting {}, which holds the lock of {} and is gone",
                    holder.session().address(),
                    image);
            store.blocklist(holder.session().address(), BLOCKLIST_TIME);
        }
        Futures.awaitUnless(Errno.NOT_FOUND, Headers.change(store, image, LockCalls.breakLock(holder)));
    }

    private LockState state() {
        return LockState.decode(Futures.await(store.read(ObjectNames.header(image), LockCalls.info())));
    }

    private StoreException heldBy(LockState lock, String remark) {
        String holders = lock.holders().stream()
                .map(holder -> "client." + holder.session().id() + " at "
                        + holder.session().address())
                .collect(Collectors.joining(", "));
        return Errno.BUSY.because(
                image + " is locked by " + (holders.isEmpty() ? "another client" : holders) + ", " + remark);
    }
}
