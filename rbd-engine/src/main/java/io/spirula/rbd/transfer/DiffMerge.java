package io.spirula.rbd.transfer;

import io.spirula.rbd.journal.Event;
import io.spirula.rbd.store.Errno;
import java.util.Arrays;
import java.util.Optional;
import java.util.function.DoubleConsumer;

/** Joins two diffs, of which the second starts where the first ends, in one pass over each. */
public final class DiffMerge {
    private DiffMerge() {}

    /** The result has version 2 only if both have, since {@code rbd} reads no other than 1. */
    public static void merge(Source first, Source second, Sink out, DoubleConsumer progress) {
        try (var olderInput = first.open();
                var newerInput = second.open()) {
            var older = new Cursor(olderInput);
            var newer = new Cursor(newerInput);
            var start = older.reader.header();
            var end = newer.reader.header();
            if (!start.to().equals(end.from())) {
                throw Errno.INVALID.because("the first diff ends at " + describe(start.to())
                        + ", but the second starts at " + describe(end.from()));
            }
            int version = Math.min(start.version(), end.version());
            var writer =
                    new DiffWriter(out, new DiffHeader(version, start.from(), end.to(), end.isProtected(), end.size()));
            long size = newer.reader.size();
            older.zeroUpTo = size;
            for (long at = 0; at < size; progress.accept((double) at / size)) {
                at = step(older, newer, at, size, writer);
            }
            older.finish();
            newer.finish();
            writer.finish();
        }
    }

    /** Deals with the bytes from an offset on that one change, or none, covers. Gives their end. */
    private static long step(Cursor older, Cursor newer, long at, long size, DiffWriter writer) {
        var winner = newer.from(at);
        long limit = winner.map(Event.Io::offset).orElse(size);
        var change = older.from(at).filter(each -> Math.max(at, each.offset()) < limit);
        if (change.isPresent()) {
            long stop = Math.min(limit, end(change.get()));
            writer.add(part(change.get(), Math.max(at, change.get().offset()), stop));
            return stop;
        }
        winner.ifPresent(writer::add);
        return winner.map(DiffMerge::end).orElse(size);
    }

    private static Event.Io part(Event.Io change, long from, long to) {
        return change instanceof Event.Write(long offset, byte[] data)
                ? new Event.Write(from, Arrays.copyOfRange(data, (int) (from - offset), (int) (to - offset)))
                : new Event.Discard(from, to - from, 0);
    }

    private static long end(Event.Io change) {
        return change.offset() + change.length();
    }

    private static String describe(Optional<String> snapshot) {
        return snapshot.map(name -> "snapshot '" + name + "'").orElse("no snapshot");
    }

    /** A diff's changes, which must ascend. */
    private static final class Cursor {
        private final StreamInput in;
        private final DiffReader reader;
        private Optional<Event.Io> current = Optional.of(new Event.Discard(0, 0, 0));

        /** If the first diff shrinks the image and the second grows it, the old bytes between must not come back. */
        private long zeroUpTo;

        Cursor(StreamInput in) {
            this.in = in;
            reader = new DiffReader(in, 0);
            in.require(reader.header().size().isPresent(), "it gives no size");
        }

        /** The first change that ends after an offset. */
        Optional<Event.Io> from(long offset) {
            while (current.isPresent() && end(current.get()) <= offset) {
                long reached = end(current.get());
                current = reader.next();
                if (current.isPresent() && current.get().offset() < reached) {
                    throw Errno.UNSUPPORTED.because("the changes in " + in.name()
                            + " are out of order, as rbd writes them for a striped image; import each diff by itself");
                }
                if (current.isEmpty() && zeroUpTo > Math.max(reached, reader.size())) {
                    current = Optional.of(new Event.Discard(reader.size(), zeroUpTo - reader.size(), 0));
                }
            }
            return current;
        }

        void finish() {
            var _ = from(Long.MAX_VALUE);
            in.finish();
        }
    }
}
