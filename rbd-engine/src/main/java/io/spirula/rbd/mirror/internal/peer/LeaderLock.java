package io.spirula.rbd.mirror.internal.peer;

import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Watch;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicBoolean;

/** A lock whose holder is alive for as long as its watch is, as with an image's. */
public final class LeaderLock implements AutoCloseable {
    private static final Duration PROBE_TIMEOUT = Duration.ofSeconds(2);
    private static final Duration BLOCKLIST_TIME = Duration.ofHours(24);

    private final ObjectStore store;
    private final ObjectId object;
    private final AtomicBoolean lost = new AtomicBoolean();
    private final Watch watch;

    public LeaderLock(ObjectStore store, ObjectId object) {
        this.store = store;
        this.object = object;
        Futures.await(store.write(object, new Change.Create(false)));
        watch = store.watch(object, Wakeup.watcher(_ -> {}, () -> lost.set(true)));
    }

    public boolean tryTake() {
        if (lost.get()) {
            throw Errno.DISCONNECTED.because("the watch on " + object + " was lost");
        }
        var lock = state();
        for (var holder : lock.holders()) {
            var answers = Futures.await(store.sendNotification(object, new byte[0], PROBE_TIMEOUT));
            boolean alive = LockCalls.watchOf(lock, holder)
                    .filter(id -> answers.replies().containsKey(id)
                            || answers.timedOut().contains(id))
                    .isPresent();
            if (!alive && state().holders().contains(holder)) {
                store.blocklist(holder.session().address(), BLOCKLIST_TIME);
                Futures.awaitUnless(Errno.NOT_FOUND, store.write(object, LockCalls.breakLock(holder)));
            }
        }
        return Futures.awaitUnless(Errno.BUSY, store.write(object, LockCalls.lock(watch.cookie())));
    }

    public boolean isHeld() {
        return !lost.get();
    }

    private LockState state() {
        return LockState.decode(Futures.await(store.read(object, LockCalls.info())));
    }

    /** If the unlock is lost, the next leader finds the watch gone. */
    @Override
    public void close() {
        var _ = TimeLimit.succeeds(store.write(object, LockCalls.unlock(watch.cookie())), PROBE_TIMEOUT);
        watch.close();
    }
}
