package io.spirula.rbd.store;

import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * A point in a store's history. A store that was put back from a copy keeps its id, but has not reached the marks that
 * were taken after the copy.
 *
 * @param incarnation a random number that the store draws each time it is opened
 * @param position grows with each change within one incarnation
 */
public record HistoryMark(long incarnation, long position) {
    private static final Pattern TEXT = Pattern.compile("(\\p{XDigit}{1,16})-(\\p{XDigit}{1,16})");

    /** The inverse of {@link #toString}. */
    public static HistoryMark parse(String text) {
        Matcher parts = TEXT.matcher(text);
        if (!parts.matches()) {
            throw Errno.MALFORMED.because("'" + text + "' is not a point in a store's history");
        }
        return new HistoryMark(Long.parseUnsignedLong(parts.group(1), 16), Long.parseUnsignedLong(parts.group(2), 16));
    }

    @Override
    public String toString() {
        return Long.toHexString(incarnation) + "-" + Long.toHexString(position);
    }
}
