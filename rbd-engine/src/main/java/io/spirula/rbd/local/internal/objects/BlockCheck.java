package io.spirula.rbd.local.internal.objects;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;

/** Finds the damaged blocks among those that a version does not share with the one before it. */
final class BlockCheck implements PendingRead {
    private static final int PAGE_BYTES = Page.SLOTS * DataBlocks.BYTES;

    private final ObjectId object;
    private final List<Page> pages = new ArrayList<>();
    private final List<Long> damaged = new ArrayList<>();
    private int checkedPages;

    BlockCheck(Transaction transaction, ObjectId object, Version version) {
        this.object = object;
        for (int number = 0; number < version.pages(); number++) {
            pages.add(version.page(transaction, number));
        }
    }

    /** The list of damage is complete once this has run. */
    Query.Verified answer(long snapshotId) {
        return new Query.Verified(
                snapshotId, pages.stream().mapToLong(Page::chargedBlocks).sum() * DataBlocks.BYTES, damaged);
    }

    @Override
    public boolean run(Source source) {
        var buffer = MemorySegment.ofArray(new byte[Math.min(pages.size(), 1) * PAGE_BYTES]);
        for (; checkedPages < pages.size(); checkedPages++) {
            Page page = pages.get(checkedPages);
            try {
                if (!read(page, 0, buffer).run(source)) {
                    return false;
                }
            } catch (StoreException e) {
                if (!findDamage(page, source)) {
                    return false;
                }
            }
        }
        return true;
    }

    private boolean findDamage(Page page, Source source) {
        var found = new ArrayList<Long>();
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            try {
                if (!read(page, slot, DataBlocks.allocate()).run(source)) {
                    return false;
                }
            } catch (StoreException e) {
                if (e.errno() != Errno.IO) {
                    throw e;
                }
                found.add(offsetOf(slot));
            }
        }
        damaged.addAll(found);
        return true;
    }

    private BlockRead read(Page page, int firstSlot, MemorySegment into) {
        long[] addresses = new long[DataBlocks.covering(into.byteSize())];
        int[] checksums = new int[addresses.length];
        for (int i = 0, slot = firstSlot; i < addresses.length; i++, slot++) {
            addresses[i] = (page.shared() >>> slot & 1) == 0 ? page.address(slot) : LogAddress.NONE;
            checksums[i] = page.checksum(slot);
        }
        return new BlockRead(object, offsetOf(firstSlot), into, addresses, checksums);
    }

    private long offsetOf(int slot) {
        return (long) checkedPages * PAGE_BYTES + (long) slot * DataBlocks.BYTES;
    }
}
