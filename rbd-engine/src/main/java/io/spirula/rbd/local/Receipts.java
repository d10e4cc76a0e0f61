package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * What became of a resumable session's numbered changes, for those whose answers its client may not have. It is saved
 * in the transaction of each change, so the two never disagree. A change that is not listed succeeded with result 0.
 *
 * <pre>
 * u64 time of last use, in ms | u64 last number | u32 count, then: u64 number, u32 errno or 0, u64 result, message
 * </pre>
 */
record Receipts(long usedAtMillis, long last, NavigableMap<Long, Outcome> outcomes) {
    private static final Duration LIFETIME = Duration.ofDays(30);
    private static final Duration NOTICE = Duration.ofDays(1);

    record Outcome(int errno, long result, String message) {
        static Outcome success(long result) {
            return new Outcome(0, result, "");
        }

        static Outcome failure(RuntimeException e) {
            Errno errno = e instanceof StoreException known ? known.errno() : Errno.IO;
            return new Outcome(errno.number(), 0, String.valueOf(e.getMessage()));
        }
    }

    /**
     * Ends the sessions whose clients are gone. One that has changed nothing for long may only be reading, so it is
     * first put on notice, which resuming lifts.
     */
    static void forgetAbandoned(Transaction transaction, long nowMillis) {
        transaction.scan(Keys.RECEIPTS).forEach((key, value) -> {
            String notice = Keys.idleSince(Keys.numberIn(key, 0));
            long since = transaction.number(notice);
            if (since != 0 && since < nowMillis - NOTICE.toMillis()) {
                transaction.delete(key);
                transaction.delete(notice);
            } else if (since == 0 && decode(value).usedAtMillis < nowMillis - LIFETIME.toMillis()) {
                transaction.putNumber(notice, nowMillis);
            }
        });
    }

    static Receipts none() {
        return new Receipts(System.currentTimeMillis(), 0, new TreeMap<>());
    }

    static Receipts decode(byte[] value) {
        var in = new Input(value);
        var receipts = new Receipts(in.u64(), in.u64(), new TreeMap<>());
        for (int count = in.u32(); count > 0; count--) {
            receipts.outcomes.put(in.u64(), new Outcome(in.u32(), in.u64(), in.text()));
        }
        return receipts;
    }

    byte[] encode() {
        var out = new Output().u64(usedAtMillis).u64(last).u32(outcomes.size());
        outcomes.forEach((number, outcome) ->
                out.u64(number).u32(outcome.errno).u64(outcome.result).text(outcome.message));
        return out.toArray();
    }

    /** Adds an outcome, and forgets those before {@code oldestUnanswered}. */
    Receipts with(long number, Outcome outcome, long oldestUnanswered) {
        var kept = new TreeMap<>(outcomes.tailMap(oldestUnanswered, true));
        if (outcome.errno != 0 || outcome.result != 0) {
            kept.put(number, outcome);
        }
        return new Receipts(System.currentTimeMillis(), number, kept);
    }

    /** Returns or throws what a change did the first time. */
    long repeat(long number) {
        Outcome outcome = outcomes.getOrDefault(number, Outcome.success(0));
        if (outcome.errno != 0) {
            throw Errno.failure(outcome.errno, "").errno().because(outcome.message);
        }
        return outcome.result;
    }
}
