package io.spirula.rbd.image;

import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.Notice;
import io.spirula.rbd.format.Notices;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.time.Instant;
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
final class ExclusiveLock {
    /** Longer than the 30 s for which an OSD keeps a dead client's watch. */
    static final Duration MAX_WAIT = Duration.ofSeconds(60);

    private static final Logger LOG = LoggerFactory.getLogger(ExclusiveLock.class);
    private static final Duration BLOCKLIST_TIME = Duration.ofHours(24);
    private static final Duration RETRY_INTERVAL = Duration.ofMillis(200);
    private static final Duration TIME_TO_FOLLOW_WATCH = Duration.ofSeconds(30);

    /** A holder's watch that is gone, though its session still has another on the image. */
    private record Missed(WatcherId watch, long sinceNanos) {}

    private final ObjectStore store;
    private final ImageRef image;
    private final HeaderWatch watch;
    private volatile @Nullable Missed missed;
    private volatile boolean owned;
    private long cookie;
    private long tenure;
    private volatile CompletableFuture<Boolean> nextMove = new CompletableFuture<>();

    ExclusiveLock(ObjectStore store, ImageRef image, HeaderWatch watch) {
        this.store = store;
        this.image = image;
        this.watch = watch;
    }

    boolean isOwned() {
        return owned;
    }

    /** Changes each time that the lock is taken. */
    long tenure() {
        return tenure;
    }

    /** The watch of whoever holds the lock, unless that was taken by hand. */
    Optional<WatcherId> holder() {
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
            tenure++;
            watch.announce(new Notice.LockAcquired(watch.self()));
        }
        return owned;
    }

    void release() {
        owned = false;
        Futures.awaitUnless(Errno.NOT_FOUND, Headers.change(store, image, LockCalls.unlock(cookie)));
        watch.announce(new Notice.LockReleased(watch.self()));
    }

    /** Ties the lock to a new watch, unless it was broken while there was none. */
    void followWatch() {
        long newCookie = watch.self().cookie();
        if (owned && newCookie != cookie) {
            owned = false;
            owned = Futures.awaitUnless(
                    Errno.BUSY, Headers.change(store, image, LockCalls.moveToWatch(cookie, newCookie)));
            cookie = newCookie;
        }
    }

    /** Completes when the lock is next heard to change hands. */
    CompletableFuture<Boolean> nextMove() {
        return nextMove;
    }

    synchronized void onMoved() {
        var waiters = nextMove;
        nextMove = new CompletableFuture<>();
        waiters.complete(true);
    }

    /** Asks the holder for the lock, or removes a dead one. On return the lock is worth trying again. */
    void request(Instant deadline) {
        var moved = nextMove;
        var reply = ask(new Notice.LockWanted(watch.self()), deadline);
        if (reply.isPresent()) {
            if (reply.getAsInt() < 0 || Instant.now().isAfter(deadline)) {
                throw heldBy(state(), "which does not give it up");
            }
            Background.waitFor(moved, RETRY_INTERVAL);
        }
    }

    /** Sends a notice for the owner to answer. With no answer, it has dealt with the holder or waited a moment. */
    OptionalInt ask(Notice notice, Instant deadline) {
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
        } else if (Instant.now().isAfter(deadline)) {
            throw heldBy(lock, "which has not answered for " + MAX_WAIT.toSeconds() + " s");
        } else {
            Background.waitFor(moved, RETRY_INTERVAL);
        }
        return OptionalInt.empty();
    }

    /** A holder that has just watched anew needs a moment to tie its lock to that watch. */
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
            known = new Missed(holder, System.nanoTime());
            missed = known;
        }
        return System.nanoTime() - known.sinceNanos > TIME_TO_FOLLOW_WATCH.toNanos();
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
