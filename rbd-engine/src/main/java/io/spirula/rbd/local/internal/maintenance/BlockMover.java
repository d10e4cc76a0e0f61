package io.spirula.rbd.local.internal.maintenance;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.log.NewBlock;
import io.spirula.rbd.local.internal.log.RecordHeader;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.log.TransactionManager;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.Map;

/**
 * Copies the blocks that pages have in one segment to the end of the log, in small transactions. A block that several
 * pages share is copied once. Pages keep their checksums, so a damaged block is still known to be damaged.
 */
final class BlockMover implements AutoCloseable {
    /** The segment could not be read. */
    static final class Unreadable extends RuntimeException {
        private static final long serialVersionUID = 1;

        Unreadable(StoreException cause) {
            super(cause.getMessage(), cause);
        }
    }

    private static final int MAX_BATCH = 128;

    /** Reading a whole segment in order costs a disk about as much as this many scattered blocks. */
    private static final int PREFETCH_BLOCKS = 256;

    private final TransactionManager transactions;
    private final Segments segments;
    private final long segment;
    private final boolean isLogged;
    private final int batch;
    private final Arena arena = Arena.ofConfined();
    private final MemorySegment buffer;
    private final Map<Long, Long> moved = new HashMap<>();
    private final Map<Long, NewBlock> loaded = new HashMap<>();
    private final Deque<String> pages = new ArrayDeque<>();

    private boolean wantsPrefetch;

    BlockMover(TransactionManager transactions, Segments segments, long segment, SegmentUse use, long segmentBytes) {
        wantsPrefetch = use.liveBlocks() >= PREFETCH_BLOCKS;
        isLogged = !use.isMuchShared();
        batch = Math.clamp(segmentBytes / 8 / DataBlocks.BYTES, 1, MAX_BATCH);
        buffer = arena.allocate((long) (batch + Page.SLOTS) * DataBlocks.BYTES);
        this.transactions = transactions;
        this.segments = segments;
        this.segment = segment;
    }

    /**
     * Queues a page. The blocks in {@code lately}, a recent copy of the page, are read now, before the transaction lock
     * is taken.
     */
    void add(String key, Page lately) {
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            long address = lately.address(slot);
            if (LogAddress.segment(address) == segment && !moved.containsKey(address) && !loaded.containsKey(address)) {
                loaded.put(
                        address,
                        load(address, buffer.asSlice((long) loaded.size() * DataBlocks.BYTES, DataBlocks.BYTES)));
            }
        }
        pages.add(key);
        if (loaded.size() >= batch || pages.size() >= batch) {
            finish();
        }
    }

    /** Moves the blocks of the queued pages. */
    void finish() {
        while (!pages.isEmpty()) {
            var pending = new HashMap<Long, Long>();
            long firstBlock = transactions.view(transaction -> {
                fill(transaction, pending);
                return isLogged
                        ? transactions.append(transaction, WritePriority.CLEANING)
                        : transactions.appendBlocksOnly(transaction);
            });
            pending.forEach((from, to) -> moved.put(from, firstBlock + (to - LogAddress.PENDING)));
        }
        loaded.clear();
    }

    /**
     * Adds as many queued pages to the transaction as fit in the log's current segment, so that a full disk wastes none
     * of it.
     */
    private void fill(Transaction transaction, Map<Long, Long> pending) {
        long room = transactions.roomInSegment() - RecordHeader.BYTES - SegmentUse.BYTES_PER_REFERENCE;
        boolean isEmpty = true;
        for (; !pages.isEmpty(); pages.removeFirst()) {
            Page page = transaction.page(pages.getFirst());
            for (int slot = 0; slot < Page.SLOTS; slot++) {
                long address = page.address(slot);
                if (LogAddress.segment(address) != segment) {
                    continue;
                }
                Long copy = moved.getOrDefault(address, pending.get(address));
                room -= (isLogged ? SegmentUse.BYTES_PER_REFERENCE : 0) + (copy == null ? DataBlocks.BYTES : 0);
                if (room < 0 && !isEmpty) {
                    return;
                }
                page.move(
                        slot, copy != null ? copy : pending.computeIfAbsent(address, _ -> copy(transaction, address)));
                isEmpty = false;
            }
        }
    }

    private long copy(Transaction transaction, long address) {
        NewBlock block = loaded.get(address);
        return transaction.addBlock(block != null ? block : load(address, DataBlocks.allocate()));
    }

    private NewBlock load(long address, MemorySegment into) {
        try {
            if (wantsPrefetch) {
                wantsPrefetch = false;
                segments.prefetch(segment);
            }
            segments.read(address, into, true);
        } catch (StoreException e) {
            throw new Unreadable(e);
        }
        return NewBlock.of(into);
    }

    @Override
    public void close() {
        arena.close();
    }
}
