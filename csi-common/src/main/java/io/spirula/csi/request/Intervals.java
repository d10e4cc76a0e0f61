package io.spirula.csi.request;

import io.spirula.rbd.store.Errno;
import java.time.Duration;

/** Lengths of time as {@code rbd} writes them, and seconds too. */
public final class Intervals {
    public static final String FORM = "^[0-9]{1,6}[smhd]$";

    private static final String UNITS = "dhms";
    private static final long[] SECONDS = {86_400, 3600, 60, 1};

    private Intervals() {}

    /** A bare number is minutes. */
    public static Duration parse(String text) {
        String full = text.matches("[0-9]+") ? text + "m" : text;
        if (!full.matches(FORM)) {
            throw Errno.INVALID.because("'" + text + "' is no interval; give one such as 30s, 5m, 2h or 1d");
        }
        int end = full.length() - 1;
        return Duration.ofSeconds(Long.parseLong(full.substring(0, end)) * SECONDS[UNITS.indexOf(full.charAt(end))]);
    }

    /** The same, for a schedule. */
    public static Duration parsePositive(String text) {
        Duration interval = parse(text);
        if (interval.isZero()) {
            throw Errno.INVALID.because("a schedule's interval must be at least 1s");
        }
        return interval;
    }

    public static String format(Duration interval) {
        int unit = 0;
        while (interval.toSeconds() % SECONDS[unit] != 0) {
            unit++;
        }
        return interval.toSeconds() / SECONDS[unit] + UNITS.substring(unit, unit + 1);
    }
}
