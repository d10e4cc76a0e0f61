package io.spirula.rbd.local.internal.session;

import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.NavigableMap;
import java.util.TreeMap;

/**
 * The results of a resumable session's numbered changes, kept until its client has them. A client that reconnects and
 * sends a change again gets the first result, and the change is not applied twice. The cache is saved in the
 * transaction of each change, so the two never disagree. A change that is not listed succeeded with result 0.
 *
 * <pre>
 * u64 time of last use, in ms | u64 last number | u32 count, then: u64 number, u32 errno or 0, u64 result, message
 * </pre>
 */
public record ReplyCache(long usedAtMillis, long last, NavigableMap<Long, Outcome> outcomes) {
    private static final Duration LIFETIME = Duration.ofDays(30);
    private static final Duration NOTICE = Duration.ofDays(1);

    public record Outcome(int errno, long result, String message) {
        public static Outcome success(long result) {
            return new Outcome(0, result, "");
        }

        public static Outcome failure(RuntimeException e) {
            Errno errno = e instanceof StoreException known ? known.errno() : Errno.IO;
            return new Outcome(errno.number(), 0, String.valueOf(e.getMessage()));
        }
    }

    /**
     * Ends the sessions whose clients are gone. A session that has changed nothing for 30 days may only be reading, so
     * it is first marked as idle, and ended a day later unless its client has resumed it.
     */
    public static void forgetAbandoned(Transaction transaction, long nowMillis) {
        transaction.scan(IndexKeys.RECEIPTS).forEach((key, value) -> {
            String notice = IndexKeys.idleSince(IndexKeys.numberIn(key, 0));
            long since = transaction.number(notice);
            if (since != 0 && since < nowMillis - NOTICE.toMillis()) {
                transaction.delete(key);
                transaction.delete(notice);
            } else if (since == 0 && decode(value).usedAtMillis < nowMillis - LIFETIME.toMillis()) {
                transaction.putNumber(notice, nowMillis);
            }
        });
    }

    public static ReplyCache none(long nowMillis) {
        return new ReplyCache(nowMillis, 0, new TreeMap<>());
    }

    public static ReplyCache decode(byte[] value) {
        var in = new ValueReader(value);
        var replies = new ReplyCache(in.u64(), in.u64(), new TreeMap<>());
        for (int count = in.u32(); count > 0; count--) {
            replies.outcomes.put(in.u64(), new Outcome(in.u32(), in.u64(), in.text()));
        }
        return replies;
    }

    public byte[] encode() {
        var out = new ValueWriter().u64(usedAtMillis).u64(last).u32(outcomes.size());
        outcomes.forEach((number, outcome) ->
                out.u64(number).u32(outcome.errno).u64(outcome.result).text(outcome.message));
        return out.toArray();
    }

    /** Adds an outcome, and forgets those before {@code oldestUnanswered}. */
    public ReplyCache with(long number, Outcome outcome, long oldestUnanswered, long nowMillis) {
        var kept = new TreeMap<>(outcomes.tailMap(oldestUnanswered, true));
        if (outcome.errno != 0 || outcome.result != 0) {
            kept.put(number, outcome);
        }
        return new ReplyCache(nowMillis, number, kept);
    }

    /** Returns or throws what a change did the first time. */
    public long repeat(long number) {
        Outcome outcome = outcomes.getOrDefault(number, Outcome.success(0));
        if (outcome.errno != 0) {
            throw Errno.failure(outcome.errno, "").errno().because(outcome.message);
        }
        return outcome.result;
    }
}
