package io.spirula.rbd.local.internal.disk;

import java.util.HexFormat;
import java.util.List;
import java.util.regex.Pattern;

/** Names files by twelve hex digits and a suffix. */
public final class NumberedFiles {
    private static final int DIGITS = 12;

    private NumberedFiles() {}

    public static String name(long number, String suffix) {
        return HexFormat.of().toHexDigits(number, DIGITS) + suffix;
    }

    /** The numbers of the files with this suffix, in order. */
    public static List<Long> list(Disk disk, String suffix) {
        Pattern name = Pattern.compile("[0-9a-f]{" + DIGITS + "}" + Pattern.quote(suffix));
        return disk.list().stream()
                .filter(name.asMatchPredicate())
                .map(file -> HexFormat.fromHexDigitsToLong(file, 0, DIGITS))
                .sorted()
                .toList();
    }
}
