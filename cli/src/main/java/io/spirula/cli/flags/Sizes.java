package io.spirula.cli.flags;

import static java.util.Objects.requireNonNullElse;

import java.math.BigInteger;
import java.util.Locale;
import java.util.regex.Pattern;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Sizes as {@code rbd} reads and prints them. All units are powers of 1024. */
public final class Sizes {
    private static final String UNITS = "BKMGTPE";
    private static final Pattern SIZE = Pattern.compile("\\+?(\\d{1,19})(?:(B)|([KMGTPE])(?:i?B|i)?)?");
    private static final int MOST_CHARACTERS = 7;

    private Sizes() {}

    /** A bare number counts bytes. */
    public static final class Bytes implements ITypeConverter<Long> {
        @Override
        public Long convert(String text) {
            return parse(text, "B");
        }
    }

    /** A bare number counts MiB. */
    public static final class Mebibytes implements ITypeConverter<Long> {
        @Override
        public Long convert(String text) {
            return parse(text, "M");
        }
    }

    private static long parse(String text, String bareUnit) {
        var size = SIZE.matcher(text.strip());
        if (!size.matches()) {
            throw new TypeConversionException(
                    "'" + text + "' is not a whole number with a unit of B, K, M, G, T, P or E");
        }
        String unit = requireNonNullElse(size.group(2), requireNonNullElse(size.group(3), bareUnit));
        var bytes = new BigInteger(size.group(1)).shiftLeft(10 * UNITS.indexOf(unit));
        if (bytes.bitLength() >= Long.SIZE) {
            throw new TypeConversionException("'" + text + "' is too large");
        }
        return bytes.longValue();
    }

    /** With as many decimals as fit in seven characters, and none for a whole number. */
    public static String text(long bytes) {
        int power = (Long.SIZE - 1 - Long.numberOfLeadingZeros(bytes | 1)) / 10;
        String unit = power == 0 ? " B" : " " + UNITS.charAt(power) + "iB";
        long scale = 1L << (10 * power);
        for (int decimals = bytes % scale == 0 ? 0 : 2; ; decimals--) {
            String text = String.format(Locale.ROOT, "%." + decimals + "f", (double) bytes / scale) + unit;
            if (text.length() <= MOST_CHARACTERS || decimals == 0) {
                return text;
            }
        }
    }
}
