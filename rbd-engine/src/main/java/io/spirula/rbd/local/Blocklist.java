package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.regex.Pattern;

/** The addresses that may not use the store, each with the time in ms at which that ends. */
final class Blocklist {
    /** Ceph's default {@code mon_osd_blocklist_default_expire}, which an expiry of zero stands for. */
    private static final Duration DEFAULT_EXPIRY = Duration.ofHours(1);

    private static final Pattern ADDRESS_FORM = Pattern.compile("[0-9a-fA-F.:\\[\\]]{1,47}:\\d{1,5}/\\d{1,10}");

    private Blocklist() {}

    static void add(Transaction transaction, String address, Duration expiry) {
        if (!ADDRESS_FORM.matcher(address).matches()) {
            throw Errno.INVALID.because("a client's address has the form IP:PORT/NONCE");
        }
        forgetExpired(transaction);
        long millis = TimeUnit.MILLISECONDS.convert(expiry.isPositive() ? expiry : DEFAULT_EXPIRY);
        transaction.putNumber(
                Keys.blocklisted(address), System.currentTimeMillis() + Math.min(millis, Long.MAX_VALUE / 2));
    }

    static boolean holds(Table table, String key) {
        long until = table.number(key);
        return until != 0 && until > System.currentTimeMillis();
    }

    static void forgetExpired(Transaction transaction) {
        transaction.scan(Keys.BLOCKLIST).keySet().stream()
                .filter(key -> !holds(transaction, key))
                .forEach(transaction::delete);
    }
}
