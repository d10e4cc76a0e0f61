package io.spirula.rbd.local.internal.objects;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Quota;
import java.util.List;

/**
 * A pool, with what it holds.
 *
 * <pre>
 * name | u64 quota bytes | u64 quota objects | u64 last snapshot id | u64 used bytes | u64 objects
 * </pre>
 */
public record PoolRecord(long id, String name, Quota quota, long lastSnapshot, long usedBytes, long objects) {
    private static final int MAX_NAME_BYTES = 255;

    /** Enough for the journals of some filesystems. Without a bound, a pod could pass its data off as a journal. */
    private static final long ESSENTIAL_BYTES_PAST_QUOTA = 256 << 20;

    public static PoolRecord create(Transaction transaction, String name) {
        if (name.isEmpty() || name.getBytes(UTF_8).length > MAX_NAME_BYTES || name.indexOf('\0') >= 0) {
            throw Errno.INVALID.because("a pool's name must have 1 to " + MAX_NAME_BYTES + " bytes and no NUL");
        }
        if (all(transaction).stream().anyMatch(pool -> pool.name.equals(name))) {
            throw Errno.EXISTS.because("pool '" + name + "' already exists");
        }
        // As on Ceph, the first snapshot gets id 2.
        var pool = new PoolRecord(transaction.increment(IndexKeys.LAST_POOL), name, Quota.NONE, 1, 0, 0);
        pool.save(transaction);
        return pool;
    }

    public static List<PoolRecord> all(SortedTable table) {
        return table.scan(IndexKeys.POOLS).entrySet().stream()
                .map(entry -> decode(IndexKeys.numberIn(entry.getKey(), 0), entry.getValue()))
                .toList();
    }

    public static PoolRecord get(SortedTable table, long id) {
        byte[] value = table.get(IndexKeys.pool(id));
        if (value == null) {
            throw Errno.NOT_FOUND.because("pool " + id + " does not exist");
        }
        return decode(id, value);
    }

    public static PoolRecord named(SortedTable table, String name) {
        return all(table).stream()
                .filter(pool -> pool.name.equals(name))
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("pool '" + name + "' does not exist"));
    }

    private static PoolRecord decode(long id, byte[] value) {
        var in = new ValueReader(value);
        return new PoolRecord(id, in.text(), new Quota(in.u64(), in.u64()), in.u64(), in.u64(), in.u64());
    }

    /** The {@link Trimmer} deletes the objects. */
    public void delete(Transaction transaction) {
        transaction.delete(IndexKeys.pool(id));
        transaction.put(IndexKeys.deletedPool(id));
    }

    public void setQuota(Transaction transaction, Quota newQuota) {
        new PoolRecord(id, name, newQuota, lastSnapshot, usedBytes, objects).save(transaction);
    }

    public long createSnapshot(Transaction transaction) {
        long snapshot = lastSnapshot + 1;
        new PoolRecord(id, name, quota, snapshot, usedBytes, objects).save(transaction);
        transaction.put(IndexKeys.liveSnapshot(id, snapshot));
        return snapshot;
    }

    /** The {@link Trimmer} drops the clones. */
    public void removeSnapshot(Transaction transaction, long snapshot) {
        if (transaction.get(IndexKeys.liveSnapshot(id, snapshot)) != null) {
            transaction.delete(IndexKeys.liveSnapshot(id, snapshot));
            transaction.put(IndexKeys.removedSnapshot(id, snapshot));
        }
    }

    boolean hasRemoved(SortedTable table, long snapshot) {
        return snapshot <= lastSnapshot && table.get(IndexKeys.liveSnapshot(id, snapshot)) == null;
    }

    /**
     * Adds the transaction's bytes and new objects to the pool's use. Fails with QUOTA if data would pass the quota;
     * metadata always fits.
     */
    void charge(Transaction transaction, int newObjects, WritePriority priority) {
        long bytes = transaction.chargedBytes();
        if (bytes == 0 && newObjects == 0) {
            return;
        }
        // A pool that is at its quota of bytes takes no new objects either.
        long wantedBytes = newObjects > 0 ? Math.max(1, bytes) : bytes;
        boolean isOver = priority == WritePriority.DATA
                ? exceeds(usedBytes, wantedBytes, quota.maxBytes())
                : priority == WritePriority.ESSENTIAL
                        && exceeds(usedBytes - ESSENTIAL_BYTES_PAST_QUOTA, bytes, quota.maxBytes());
        if (isOver) {
            throw Errno.QUOTA.because("pool '" + name + "' has reached its quota of " + quota.maxBytes() + " bytes");
        }
        if (priority == WritePriority.DATA && exceeds(objects, newObjects, quota.maxObjects())) {
            throw Errno.QUOTA.because(
                    "pool '" + name + "' has reached its quota of " + quota.maxObjects() + " objects");
        }
        new PoolRecord(id, name, quota, lastSnapshot, usedBytes + bytes, objects + newObjects).save(transaction);
    }

    public PoolSpace space(long diskBytes) {
        long allowed = quota.maxBytes() == 0 ? diskBytes : Math.max(0, quota.maxBytes() - usedBytes);
        return new PoolSpace(usedBytes, Math.min(diskBytes, allowed), objects);
    }

    private static boolean exceeds(long present, long more, long limit) {
        return limit != 0 && more > 0 && present + more > limit;
    }

    private void save(Transaction transaction) {
        var out = new ValueWriter().text(name).u64(quota.maxBytes()).u64(quota.maxObjects());
        transaction.put(
                IndexKeys.pool(id),
                out.u64(lastSnapshot).u64(usedBytes).u64(objects).toArray());
    }
}
