package io.spirula.rbd.local;

import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/**
 * A resumable session's watch, as the store keeps it for its next owner. That one must not take a client for dead that
 * has yet to find it.
 *
 * <pre>
 * u64 end of the wait, in ms, or 0 | u64 pool | namespace | name
 * </pre>
 *
 * @param untilMillis set by the first opening that finds the watch, so that a row of short ones does not wait for ever
 */
record SavedWatch(long session, long cookie, ObjectId object, long untilMillis) {
    /** Starts the wait for each watch that the last owner left, forgets those for which it is over, and gives the rest. */
    static List<SavedWatch> awaited(Transaction transaction, long nowMillis, Duration wait) {
        var awaited = new ArrayList<SavedWatch>();
        long latest = nowMillis + wait.toMillis();
        transaction.scan(Keys.WATCHES).forEach((key, value) -> {
            var in = new Input(value);
            long until = in.u64();
            ObjectId object = new Namespace(in.u64(), in.text()).object(in.text());
            var watch = new SavedWatch(
                    Keys.numberIn(key, 0),
                    Keys.numberIn(key, 1),
                    object,
                    until == 0 ? latest : Math.min(until, latest));
            if (watch.untilMillis > nowMillis) {
                watch.save(transaction);
                awaited.add(watch);
            } else {
                transaction.delete(key);
            }
        });
        return awaited;
    }

    void save(Transaction transaction) {
        transaction.putIfChanged(
                Keys.watch(session, cookie),
                new Output()
                        .u64(untilMillis)
                        .u64(object.namespace().poolId())
                        .text(object.namespace().name())
                        .text(object.name())
                        .toArray());
    }
}
