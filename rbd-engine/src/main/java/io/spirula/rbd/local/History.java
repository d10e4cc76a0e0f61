package io.spirula.rbd.local;

import io.spirula.rbd.store.HistoryMark;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * The incarnations that led to this one, each with the address at which its log ended. Every run is an incarnation. A
 * store that was put back from a copy lacks the later ones, and the one that was running ends too early.
 *
 * <p>Addresses rise through all incarnations, so one address belongs to one of them. A run that wrote nothing owns no
 * address and is left out.
 *
 * <pre>
 * u64 incarnation | u64 start | u64 previous incarnation | u64 its end | u32 ended ones kept | u64 forgotten up to
 * </pre>
 *
 * @param start where this incarnation's log begins
 * @param previous the end of the last incarnation that wrote anything
 */
record History(long incarnation, long start, HistoryMark previous, int kept, long forgottenUpTo) {
    static final int MAX_KEPT = 10_000;

    /**
     * Ends the last incarnation and begins a run's. The edits go past the log, into the checkpoint that must come
     * before the run's first write. So they need no room in the log, and no crash parts them from the run.
     *
     * @param recovered the run that was replayed, and the address at which it ended
     */
    static History begin(Index index, HistoryMark recovered, long run, long start) {
        byte[] stored = index.get(Keys.HISTORY);
        History last = stored == null ? new History(recovered.incarnation(), 0, recovered, 0, 0) : decode(stored);
        List<Edit> edits = new ArrayList<>();
        HistoryMark previous = last.previous;
        int kept = last.kept;
        long forgottenUpTo = last.forgottenUpTo;
        if (recovered.position() > last.start) {
            previous = new HistoryMark(last.incarnation, recovered.position());
            byte[] value = new Output()
                    .u64(previous.incarnation())
                    .u64(previous.position())
                    .toArray();
            edits.add(new Edit.Put(Keys.incarnationEnd(previous.position()), value));
            kept++;
        }
        if (kept > MAX_KEPT) {
            Map.Entry<String, byte[]> oldest =
                    index.scan(Keys.INCARNATION_ENDS, 1).firstEntry();
            edits.add(new Edit.Delete(oldest.getKey()));
            forgottenUpTo = end(new Input(oldest.getValue())).position();
            kept--;
        }
        var history = new History(run, start, previous, kept, forgottenUpTo);
        edits.add(new Edit.Put(Keys.HISTORY, history.encode()));
        index.apply(edits, Address.NONE);
        return history;
    }

    /** The mark for an address of this run's log. */
    HistoryMark markAt(long address) {
        return address > start ? new HistoryMark(incarnation, address) : previous;
    }

    /** A mark from before the oldest incarnation that is kept counts as reached: nothing speaks against it. */
    boolean hasReached(HistoryMark mark, Table index, long endOfLog) {
        if (mark.incarnation() == incarnation) {
            return mark.position() <= endOfLog;
        }
        if (mark.position() <= forgottenUpTo) {
            return forgottenUpTo != 0;
        }
        return index.scan(Keys.INCARNATION_ENDS, Keys.incarnationEnd(mark.position()), 1).values().stream()
                .anyMatch(value -> end(new Input(value)).incarnation() == mark.incarnation());
    }

    private static HistoryMark end(Input in) {
        return new HistoryMark(in.u64(), in.u64());
    }

    private static History decode(byte[] value) {
        var in = new Input(value);
        return new History(in.u64(), in.u64(), end(in), in.u32(), in.u64());
    }

    private byte[] encode() {
        return new Output()
                .u64(incarnation)
                .u64(start)
                .u64(previous.incarnation())
                .u64(previous.position())
                .u32(kept)
                .u64(forgottenUpTo)
                .toArray();
    }
}
