package io.spirula.rbd.local.internal.session;

import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/**
 * A resumable session's watch, stored so that it outlives this process. The next process to own the store waits for the
 * client to come back, and until then nobody takes that client for dead.
 *
 * <pre>
 * u64 end of the wait, in ms, or 0 | u64 pool | namespace | name
 * </pre>
 *
 * @param untilMillis when the wait ends. The first opening that finds the watch sets it, so that repeated short
 *     openings cannot extend it.
 */
public record SavedWatch(long session, long cookie, ObjectId object, long untilMillis) {
    /** Starts the wait for each watch that the last owner left, forgets those for which it is over, and gives the rest. */
    public static List<SavedWatch> awaited(Transaction transaction, long nowMillis, Duration wait) {
        var awaited = new ArrayList<SavedWatch>();
        long latest = nowMillis + wait.toMillis();
        transaction.scan(IndexKeys.WATCHES).forEach((key, value) -> {
            var in = new ValueReader(value);
            long until = in.u64();
            ObjectId object = new Namespace(in.u64(), in.text()).object(in.text());
            var watch = new SavedWatch(
                    IndexKeys.numberIn(key, 0),
                    IndexKeys.numberIn(key, 1),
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

    public void save(Transaction transaction) {
        transaction.putIfChanged(
                IndexKeys.watch(session, cookie),
                new ValueWriter()
                        .u64(untilMillis)
                        .u64(object.namespace().poolId())
                        .text(object.namespace().name())
                        .text(object.name())
                        .toArray());
    }
}
