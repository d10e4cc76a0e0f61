package io.spirula.rbd.image;

import io.spirula.rbd.format.LockCalls;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.LockState;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.Optional;
import java.util.Set;

/** An image's lock and watchers as an administrator sees them. A lock that is taken here is advisory, and outlives the session. */
public record ImageLocks(ObjectStore store, ImageRef image) {
    private static final Duration BLOCKLIST_TIME = Duration.ofHours(1);

    public LockState state() {
        return LockState.decode(Futures.await(store.read(ObjectNames.header(image), LockCalls.info())));
    }

    /** Everyone who has the image open for writing. */
    public Set<WatcherId> watchers() {
        return HeaderWatch.watchers(store, image);
    }

    /** With a tag the lock is shared with all who give the same one. */
    public void add(String id, Optional<String> sharedTag) {
        ImageLimits.checkName("a lock", id);
        if (!Futures.awaitUnless(Errno.BUSY, Headers.change(store, image, LockCalls.lockByHand(id, sharedTag)))) {
            throw Errno.BUSY.because(image + " is already locked; `spirula lock ls` shows by whom");
        }
        announce();
    }

    /** Blocklists the holder first, which may still be writing. */
    public void remove(String id, long clientId) {
        var holder = state().holders().stream()
                .filter(each -> each.session().id() == clientId && each.cookie().equals(id))
                .findFirst()
                .orElseThrow(
                        () -> Errno.NOT_FOUND.because("client." + clientId + " has no lock '" + id + "' on " + image));
        if (clientId != store.session().id()) {
            store.blocklist(holder.session().address(), BLOCKLIST_TIME);
        }
        Futures.await(Headers.change(store, image, LockCalls.breakLock(holder)));
        announce();
    }

    private void announce() {
        Futures.await(store.flush());
        new HeaderWatch(store, image).announceChange();
    }
}
