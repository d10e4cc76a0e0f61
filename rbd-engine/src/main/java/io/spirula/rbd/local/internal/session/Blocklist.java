package io.spirula.rbd.local.internal.session;

import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;

/** The addresses that may not use the store, each with the time in ms at which that ends. */
public final class Blocklist {
    /** Ceph's default {@code mon_osd_blocklist_default_expire}, which an expiry of zero stands for. */
    private static final Duration DEFAULT_EXPIRY = Duration.ofHours(1);

    private static final Pattern ADDRESS_FORM = Pattern.compile("[0-9a-fA-F.:\\[\\]]{1,47}:\\d{1,5}/\\d{1,10}");

    private Blocklist() {}

    public static void add(Transaction transaction, String address, Duration expiry) {
        if (!ADDRESS_FORM.matcher(address).matches()) {
            throw Errno.INVALID.because("a client's address has the form IP:PORT/NONCE");
        }
        forgetExpired(transaction);
        long millis = TimeUnit.MILLISECONDS.convert(expiry.isPositive() ? expiry : DEFAULT_EXPIRY);
        transaction.putNumber(
                IndexKeys.blocklisted(address), transaction.clock().millis() + Math.min(millis, Long.MAX_VALUE / 2));
    }

    public static boolean holds(Transaction transaction, String key) {
        long until = transaction.number(key);
        return until != 0 && until > transaction.clock().millis();
    }

    public static void forgetExpired(Transaction transaction) {
        transaction.scan(IndexKeys.BLOCKLIST).keySet().stream()
                .filter(key -> !holds(transaction, key))
                .forEach(transaction::delete);
    }

    public static String addressOf(long session) {
        return "127.0.0.1:0/" + session;
    }
}
