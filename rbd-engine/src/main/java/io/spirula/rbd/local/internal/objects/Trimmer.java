package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.space.WritePriority;
import java.util.Optional;

/**
 * Drops the clones of removed snapshots and the objects of deleted pools. Its queues are in the index, so it goes on
 * after a restart.
 */
public final class Trimmer {
    private static final int OBJECTS_PER_STEP = 64;

    private final TransactionManager transactions;
    /** Where the last step stopped. Starting there saves stepping over the keys that it deleted. */
    private String cursor = "";

    public Trimmer(TransactionManager transactions) {
        this.transactions = transactions;
    }

    /** False if there was nothing to do. */
    public boolean step() {
        int done = 0;
        while (done < OBJECTS_PER_STEP && commitOne()) {
            done++;
        }
        return done > 0;
    }

    private boolean commitOne() {
        return transactions.commit(
                WritePriority.METADATA, transaction -> purgePool(transaction) || trimSnapshot(transaction));
    }

    private boolean trimSnapshot(Transaction transaction) {
        Optional<String> queued = first(transaction, IndexKeys.REMOVED_SNAPSHOTS);
        if (queued.isEmpty()) {
            return false;
        }
        long poolId = IndexKeys.numberIn(queued.get(), 0);
        String prefix = IndexKeys.clones(poolId, IndexKeys.numberIn(queued.get(), 1));
        Optional<String> entry = next(transaction, prefix);
        if (entry.isEmpty()) {
            transaction.delete(queued.get());
            return true;
        }
        String key = entry.get().substring(prefix.length());
        PoolRecord pool = PoolRecord.get(transaction, poolId);
        ObjectRecord object = ObjectRecord.decode(transaction.get(key));
        transaction.delete(entry.get());
        object.trim(transaction, key, pool);
        object.save(transaction, key);
        pool.charge(transaction, 0, WritePriority.METADATA);
        return true;
    }

    private boolean purgePool(Transaction transaction) {
        Optional<String> queued = first(transaction, IndexKeys.DELETED_POOLS);
        if (queued.isEmpty()) {
            return false;
        }
        long pool = IndexKeys.numberIn(queued.get(), 0);
        Optional<String> object = next(transaction, IndexKeys.objects(pool));
        if (object.isPresent()) {
            dropOneVersion(transaction, object.get());
        } else {
            transaction.delete(next(transaction, IndexKeys.clones(pool))
                    .or(() -> first(transaction, IndexKeys.liveSnapshots(pool)))
                    .orElse(queued.get()));
        }
        return true;
    }

    private static void dropOneVersion(Transaction transaction, String key) {
        ObjectRecord object = ObjectRecord.decode(transaction.get(key));
        if (object.head != null) {
            object.head.drop(transaction, null);
            object.head = null;
        } else {
            object.clones().removeLast().version().drop(transaction, null);
        }
        object.save(transaction, key);
    }

    private Optional<String> next(SortedTable table, String prefix) {
        Optional<String> key = first(table, prefix, cursor.startsWith(prefix) ? cursor : prefix)
                .or(() -> first(table, prefix));
        key.ifPresent(found -> cursor = found);
        return key;
    }

    private static Optional<String> first(SortedTable table, String prefix) {
        return first(table, prefix, prefix);
    }

    private static Optional<String> first(SortedTable table, String prefix, String from) {
        return table.scan(prefix, from, 1).keySet().stream().findFirst();
    }
}
