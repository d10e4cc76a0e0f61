package io.spirula.rbd.records;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Errno;
import java.util.Arrays;
import java.util.Collections;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalLong;
import java.util.stream.Stream;

/** The limits on an image's I/O, which librbd keeps in its metadata as {@code conf_rbd_qos_KIND_SETTING}. */
public record Qos(Map<Kind, Limit> limits) {
    public static final String KEY_PREFIX = "conf_rbd_qos_";

    private static final String LIMIT = "_limit";
    private static final String BURST = "_burst";
    private static final String BURST_SECONDS = "_burst_seconds";

    /** What is counted. */
    public enum Kind {
        IOPS,
        READ_IOPS,
        WRITE_IOPS,
        BPS,
        READ_BPS,
        WRITE_BPS;

        public boolean counts(boolean read) {
            return this == IOPS || this == BPS || read == (this == READ_IOPS || this == READ_BPS);
        }

        public boolean countsBytes() {
            return this == BPS || this == READ_BPS || this == WRITE_BPS;
        }

        private String key(String setting) {
            return KEY_PREFIX + name().toLowerCase(Locale.ROOT) + setting;
        }
    }

    /** While saved credit lasts, the rate is {@code burst}, unless that is 0. The credit is at most {@code burst * burstSeconds}. */
    public record Limit(long perSecond, long burst, long burstSeconds) {}

    /** As librbd does, it passes over a value that is no number, and a burst below its limit. */
    public static Qos decode(Map<String, byte[]> omap) {
        var limits = new EnumMap<Kind, Limit>(Kind.class);
        for (Kind kind : Kind.values()) {
            long limit = stored(omap, kind.key(LIMIT));
            long burst = stored(omap, kind.key(BURST));
            if (limit > 0) {
                long seconds = Math.max(1, stored(omap, kind.key(BURST_SECONDS)));
                limits.put(kind, new Limit(limit, burst < limit ? 0 : burst, seconds));
            }
        }
        return new Qos(Collections.unmodifiableMap(limits));
    }

    /** Refuses a value for one of these keys that would be passed over. */
    public static void check(String key, String value) {
        boolean known = Arrays.stream(Kind.values())
                .flatMap(kind -> Stream.of(LIMIT, BURST, BURST_SECONDS).map(kind::key))
                .anyMatch(key::equals);
        long least = key.endsWith(BURST_SECONDS) ? 1 : 0;
        if (known && parse(value).orElse(-1) < least) {
            throw Errno.INVALID.because(key + " must be a whole number from " + least + " up, not '" + value + "'");
        }
    }

    private static long stored(Map<String, byte[]> omap, String key) {
        byte[] value = omap.get(Keys.metadata(key));
        return value == null ? 0 : parse(new String(value, UTF_8)).orElse(0);
    }

    /** Ceph takes the decimal prefixes K to E in such a number. */
    private static OptionalLong parse(String text) {
        if (!text.matches("\\+?\\d{1,18}[KMGTPE]?")) {
            return OptionalLong.empty();
        }
        int thousands = "KMGTPE".indexOf(text.charAt(text.length() - 1)) + 1;
        double digits = Long.parseLong(thousands == 0 ? text : text.substring(0, text.length() - 1));
        return OptionalLong.of((long) (digits * Math.pow(1000, thousands)));
    }
}
