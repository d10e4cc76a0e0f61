package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.journal.Event;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.IntUnaryOperator;

/** Sorts the blocks of a buffer into runs of zeros and of data. */
public final class BlockRuns {
    public static final int MIN_BYTES = 4096;

    private static final byte[] ZEROS = new byte[MIN_BYTES];

    private BlockRuns() {}

    /** The writes and discards that put the bytes at an offset, whatever is there. */
    public static List<Event.Io> sparse(long offset, byte[] data, int blockBytes) {
        return changes(offset, data, blockBytes, (_, _) -> false);
    }

    /** The writes and discards that turn one content into another. */
    public static List<Event.Io> differences(long offset, byte[] found, byte[] wanted) {
        return changes(offset, wanted, MIN_BYTES, (start, end) -> Arrays.equals(found, start, end, wanted, start, end));
    }

    private interface Range {
        boolean isSame(int start, int end);
    }

    private enum Kind {
        SAME,
        ZEROS,
        DATA
    }

    private static List<Event.Io> changes(long offset, byte[] data, int blockBytes, Range range) {
        IntUnaryOperator endOf =
                start -> (int) Math.min(data.length, start + blockBytes - (offset + start) % blockBytes);
        IntFunction<Kind> kindAt = start -> {
            int end = endOf.applyAsInt(start);
            return range.isSame(start, end) ? Kind.SAME : (areZeros(data, start, end) ? Kind.ZEROS : Kind.DATA);
        };
        var changes = new ArrayList<Event.Io>();
        for (int start = 0, end; start < data.length; start = end) {
            var kind = kindAt.apply(start);
            end = endOf.applyAsInt(start);
            while (end < data.length && kindAt.apply(end) == kind) {
                end = endOf.applyAsInt(end);
            }
            if (kind == Kind.ZEROS) {
                changes.add(new Event.Discard(offset + start, end - start, 0));
            } else if (kind == Kind.DATA) {
                changes.add(new Event.Write(offset + start, Arrays.copyOfRange(data, start, end)));
            }
        }
        return changes;
    }

    private static boolean areZeros(byte[] data, int start, int end) {
        for (int at = start; at < end; at += MIN_BYTES) {
            int length = Math.min(MIN_BYTES, end - at);
            if (!Arrays.equals(data, at, at + length, ZEROS, 0, length)) {
                return false;
            }
        }
        return true;
    }
}
