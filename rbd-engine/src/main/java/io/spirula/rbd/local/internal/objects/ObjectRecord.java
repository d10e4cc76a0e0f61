package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.SnapshotContext;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * An object's head and clones, under Ceph's rules for self-managed snapshots.
 *
 * <pre>
 * u64 sequence | u8 has a head, then the head | u32 count, then for each clone, oldest first:
 *     u32 count, then its u64 snapshot ids, newest first | its version
 * </pre>
 */
final class ObjectRecord {
    /** What the object was at some snapshots. */
    record Clone(List<Long> snapshots, Version version) {}

    private static final byte[] NO_CLONES = new ValueWriter().u32(0).toArray();

    /** The greatest sequence that a write has brought. The head serves all later snapshots. */
    long sequence;
    /** Null if the object is removed and only its clones remain: Ceph's whiteout. */
    @Nullable
    Version head;

    /** Most operations need only the head, so the clones are decoded when first asked for. */
    private byte[] encodedClones = NO_CLONES;

    private @Nullable List<Clone> decodedClones;

    /** An absent value is an object with neither head nor clones. */
    static ObjectRecord decode(byte @Nullable [] value) {
        var record = new ObjectRecord();
        if (value != null) {
            var in = new ValueReader(value);
            record.sequence = in.u64();
            record.head = in.u8() == 0 ? null : Version.decode(in);
            record.encodedClones = in.rest();
        }
        return record;
    }

    /** Oldest first. Changes to the list are saved. */
    List<Clone> clones() {
        if (decodedClones == null) {
            decodedClones = new ArrayList<>();
            var in = new ValueReader(encodedClones);
            for (int count = in.u32(); count > 0; count--) {
                var snapshots = new ArrayList<Long>();
                for (int ids = in.u32(); ids > 0; ids--) {
                    snapshots.add(in.u64());
                }
                decodedClones.add(new Clone(snapshots, Version.decode(in)));
            }
        }
        return decodedClones;
    }

    void save(Transaction transaction, String key) {
        if (head == null && clones().isEmpty()) {
            transaction.delete(key);
            return;
        }
        var out = new ValueWriter().u64(sequence).u8(head == null ? 0 : 1);
        if (head != null) {
            head.encode(out);
        }
        if (decodedClones == null) {
            out.raw(encodedClones);
        } else {
            out.u32(decodedClones.size());
            for (Clone clone : decodedClones) {
                out.u32(clone.snapshots.size());
                clone.snapshots.forEach(out::u64);
                clone.version.encode(out);
            }
        }
        transaction.putIfChanged(key, out.toArray());
    }

    /** The version that a snapshot sees, if the object existed then. */
    @Nullable
    Version at(long snapshot, SortedTable table, PoolRecord pool) {
        if (snapshot == ObjectStore.HEAD || snapshot > sequence) {
            return head;
        }
        for (Clone clone : clones()) {
            if (clone.snapshots.contains(snapshot) && !pool.hasRemoved(table, snapshot)) {
                return clone.version;
            }
        }
        return null;
    }

    /** To be called before a write's first change: keeps the head as it is for the snapshots that are new to it. */
    void preserve(Transaction transaction, String key, PoolRecord pool, SnapshotContext context) {
        if (context.sequence() <= sequence) {
            return;
        }
        if (head != null) {
            List<Long> snapshots = context.ids().stream()
                    .filter(id -> id > sequence && !pool.hasRemoved(transaction, id))
                    .toList();
            if (!snapshots.isEmpty()) {
                clones().add(new Clone(snapshots, head.freeze(transaction)));
                transaction.put(IndexKeys.clones(pool.id(), snapshots.getFirst()) + key);
            }
        }
        sequence = context.sequence();
    }

    /** Drops the clones that no snapshot needs any more. */
    void trim(Transaction transaction, String key, PoolRecord pool) {
        List<Clone> clones = clones();
        for (int i = clones.size() - 1; i >= 0; i--) {
            Clone clone = clones.get(i);
            long newest = clone.snapshots.getFirst();
            if (!pool.hasRemoved(transaction, newest)) {
                continue;
            }
            transaction.delete(IndexKeys.clones(pool.id(), newest) + key);
            clone.snapshots.removeIf(id -> pool.hasRemoved(transaction, id));
            if (clone.snapshots.isEmpty()) {
                clones.remove(i);
                clone.version.drop(transaction, i < clones.size() ? clones.get(i).version : head);
            } else {
                transaction.put(IndexKeys.clones(pool.id(), clone.snapshots.getFirst()) + key);
            }
        }
    }
}
