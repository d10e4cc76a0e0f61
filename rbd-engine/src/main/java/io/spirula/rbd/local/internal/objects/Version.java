package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.ValueReader;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * One state of an object: its head or a clone. Its pages and omap have keys of their own, under its body number.
 *
 * <pre>
 * u64 body | u64 size | u8 may have an omap | u32 count, then each xattr's name and value
 * </pre>
 */
public final class Version {
    final long body;
    final NavigableMap<String, byte[]> xattrs = new TreeMap<>();
    long size;
    boolean mayHaveOmap;

    Version(long body) {
        this.body = body;
    }

    static Version create(Transaction transaction) {
        return new Version(transaction.increment(IndexKeys.LAST_BODY));
    }

    static Version decode(ValueReader in) {
        var version = new Version(in.u64());
        version.size = in.u64();
        version.mayHaveOmap = in.u8() != 0;
        for (int count = in.u32(); count > 0; count--) {
            version.xattrs.put(in.text(), in.bytes());
        }
        return version;
    }

    void encode(ValueWriter out) {
        out.u64(body).u64(size).u8(mayHaveOmap ? 1 : 0).u32(xattrs.size());
        xattrs.forEach((name, value) -> out.text(name).bytes(value));
    }

    /** Makes a clone that shares every block with this version, of which it becomes the next older one. */
    Version freeze(Transaction transaction) {
        Version clone = create(transaction);
        clone.size = size;
        clone.mayHaveOmap = mayHaveOmap;
        clone.xattrs.putAll(xattrs);
        for (int number = 0; number < pages(); number++) {
            Page page = page(transaction, number);
            clone.page(transaction, number).patch(page.mapped(), page, LogAddress.PENDING);
            page.setShared(page.mapped());
        }
        omap(transaction, "").forEach((key, value) -> transaction.put(IndexKeys.omap(clone.body) + key, value));
        return clone;
    }

    /**
     * Deletes the pages and the omap. Blocks that this version held and the next newer one shared are now charged to
     * the newer one.
     */
    void drop(Transaction transaction, @Nullable Version newer) {
        for (int number = 0; number < pages(); number++) {
            Page page = page(transaction, number);
            if (newer != null) {
                Page next = newer.page(transaction, number);
                next.setShared(next.shared() & page.shared());
            }
            page.patch(page.mapped(), new Page(), LogAddress.NONE);
        }
        omap(transaction, "").keySet().forEach(key -> transaction.delete(IndexKeys.omap(body) + key));
    }

    Page page(Transaction transaction, int number) {
        return transaction.page(IndexKeys.page(body, number));
    }

    NavigableMap<String, byte[]> omap(SortedTable table, String prefix) {
        return omap(table, prefix, prefix, Integer.MAX_VALUE);
    }

    /** Copies of the first entries that have the prefix and do not sort before {@code from}. */
    NavigableMap<String, byte[]> omap(SortedTable table, String prefix, String from, int limit) {
        var entries = new TreeMap<String, byte[]>();
        String start = from.compareTo(prefix) < 0 ? prefix : from;
        if (mayHaveOmap && start.startsWith(prefix)) {
            String base = IndexKeys.omap(body);
            table.scan(base + prefix, base + start, limit)
                    .forEach((key, value) -> entries.put(key.substring(base.length()), value.clone()));
        }
        return entries;
    }

    int pages() {
        return Math.ceilDiv(DataBlocks.covering(size), Page.SLOTS);
    }
}
