package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.Edit;
import io.spirula.rbd.local.internal.index.Index;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.store.HistoryMark;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * Lets clients notice that a store was put back from an older copy. Each run of the store, from opening to closing, is
 * an incarnation with a random id, and the store records the address at which each one's log ended. An older copy lacks
 * the later incarnations, and the one that was running when it was made ends too early.
 *
 * <p>Addresses rise through all incarnations, so each address belongs to exactly one. A run that wrote nothing is left
 * out.
 *
 * <pre>
 * u64 incarnation | u64 start | u64 previous incarnation | u64 its end | u32 ended ones kept | u64 forgotten up to
 * </pre>
 *
 * @param start where this incarnation's log begins
 * @param previous the end of the last incarnation that wrote anything
 */
public record Incarnations(long incarnation, long start, HistoryMark previous, int kept, long forgottenUpTo) {
    public static final int MAX_KEPT = 10_000;

    /**
     * Ends the last incarnation and begins a new one. The edits skip the log and go straight into the checkpoint that
     * precedes the run's first write. So they need no room in the log, and cannot be lost while the run's writes
     * survive.
     *
     * @param recovered the run that was replayed, and the address at which it ended
     */
    public static Incarnations begin(Index index, HistoryMark recovered, long run, long start) {
        byte[] stored = index.get(IndexKeys.HISTORY);
        Incarnations last =
                stored == null ? new Incarnations(recovered.incarnation(), 0, recovered, 0, 0) : decode(stored);
        List<Edit> edits = new ArrayList<>();
        HistoryMark previous = last.previous;
        int kept = last.kept;
        long forgottenUpTo = last.forgottenUpTo;
        if (recovered.position() > last.start) {
            previous = new HistoryMark(last.incarnation, recovered.position());
            byte[] value = new ValueWriter()
                    .u64(previous.incarnation())
                    .u64(previous.position())
                    .toArray();
            edits.add(new Edit.Put(IndexKeys.incarnationEnd(previous.position()), value));
            kept++;
        }
        if (kept > MAX_KEPT) {
            Map.Entry<String, byte[]> oldest =
                    index.scan(IndexKeys.INCARNATION_ENDS, 1).firstEntry();
            edits.add(new Edit.Delete(oldest.getKey()));
            forgottenUpTo = end(new ValueReader(oldest.getValue())).position();
            kept--;
        }
        var history = new Incarnations(run, start, previous, kept, forgottenUpTo);
        edits.add(new Edit.Put(IndexKeys.HISTORY, history.encode()));
        index.apply(edits, LogAddress.NONE);
        return history;
    }

    /** The mark for an address of this run's log. */
    public HistoryMark markAt(long address) {
        return address > start ? new HistoryMark(incarnation, address) : previous;
    }

    /** A mark from before the oldest incarnation that is kept counts as reached: nothing speaks against it. */
    public boolean hasReached(HistoryMark mark, SortedTable index, long endOfLog) {
        if (mark.incarnation() == incarnation) {
            return mark.position() <= endOfLog;
        }
        if (mark.position() <= forgottenUpTo) {
            return forgottenUpTo != 0;
        }
        return index.scan(IndexKeys.INCARNATION_ENDS, IndexKeys.incarnationEnd(mark.position()), 1).values().stream()
                .anyMatch(value -> end(new ValueReader(value)).incarnation() == mark.incarnation());
    }

    private static HistoryMark end(ValueReader in) {
        return new HistoryMark(in.u64(), in.u64());
    }

    private static Incarnations decode(byte[] value) {
        var in = new ValueReader(value);
        return new Incarnations(in.u64(), in.u64(), end(in), in.u32(), in.u64());
    }

    private byte[] encode() {
        return new ValueWriter()
                .u64(incarnation)
                .u64(start)
                .u64(previous.incarnation())
                .u64(previous.position())
                .u32(kept)
                .u64(forgottenUpTo)
                .toArray();
    }
}
