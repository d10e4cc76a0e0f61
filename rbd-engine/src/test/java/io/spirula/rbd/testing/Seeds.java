package io.spirula.rbd.testing;

import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.LongStream;

/**
 * The seeds of random tests. A normal run has few, and always the same. A long run has many and starts at a fresh one,
 * which it prints. {@code -Dspirula.soak=true} or a count in {@code -Dspirula.seeds} makes a run long, and
 * {@code -Dspirula.firstSeed} replays one.
 */
public final class Seeds {
    private static final boolean SOAK = Boolean.getBoolean("spirula.soak");
    private static final boolean IS_LONG = SOAK || Long.getLong("spirula.seeds") != null;
    private static final long FRESH = ThreadLocalRandom.current().nextLong(1L << 30);

    private Seeds() {}

    public static boolean isSoak() {
        return SOAK;
    }

    public static long first(long usual) {
        Long given = Long.getLong("spirula.firstSeed");
        if (given != null || !IS_LONG) {
            return given != null ? given : usual;
        }
        System.out.println("fresh seeds; to replay them, pass -Dspirula.firstSeed=" + FRESH);
        return FRESH;
    }

    public static int count(int usual, int inSoak) {
        return count("spirula.seeds", usual, inSoak);
    }

    /** A count that the named property overrides. */
    public static int count(String property, int usual, int inSoak) {
        return Integer.getInteger(property, SOAK ? inSoak : usual);
    }

    public static long[] of(long usualFirst, int usualCount, int soakCount) {
        long first = first(usualFirst);
        return LongStream.range(first, first + count(usualCount, soakCount)).toArray();
    }
}
