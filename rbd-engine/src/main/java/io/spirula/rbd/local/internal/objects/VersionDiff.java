package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Query;
import org.jspecify.annotations.Nullable;

/** Finds the blocks in which two versions of an object differ, from their pages alone. */
record VersionDiff(
        Transaction transaction,
        ObjectRecord record,
        @Nullable Version older,
        Version newer) {
    private static final long PAGE_BYTES = (long) Page.SLOTS * DataBlocks.BYTES;

    Delta answer(Query.Changes query) {
        var delta = new Delta.Builder(query, newer.size, older == null ? 0 : older.size);
        boolean same = older != null && older.body == newer.body;
        for (long number = query.offset() / PAGE_BYTES; !same && number * PAGE_BYTES < delta.end(); number++) {
            Page page = newer.page(transaction, (int) number);
            for (long rest = changed(page, (int) number); rest != 0; rest &= rest - 1) {
                long start = number * PAGE_BYTES + (long) Long.numberOfTrailingZeros(rest) * DataBlocks.BYTES;
                delta.add(start, start + DataBlocks.BYTES, (page.mapped() & Long.lowestOneBit(rest)) != 0);
            }
        }
        return delta.build(older != null);
    }

    private long changed(Page page, int number) {
        if (older == null) {
            return page.mapped();
        }
        long changed = page.differences(older.page(transaction, number));
        // The cleaner moves a shared block for one page after another, so its addresses can differ for a while.
        long moved = changed & page.shared();
        for (int i = record.clones().size() - 1; moved != 0 && i >= 0; i--) {
            Version clone = record.clones().get(i).version();
            if (isBetween(clone, older)) {
                moved &= clone.page(transaction, number).shared();
            }
        }
        return changed & ~moved;
    }

    /** Clones get their bodies in order of age. The head's body says nothing of its age. */
    private boolean isBetween(Version clone, Version first) {
        boolean toHead = record.head != null && record.head.body == newer.body;
        return clone.body > first.body && (toHead || clone.body < newer.body);
    }
}
