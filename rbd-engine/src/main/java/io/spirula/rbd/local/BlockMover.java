package io.spirula.rbd.local;

import io.spirula.rbd.store.StoreException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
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

    private static final int BATCH = 128;

    /** Reading a whole segment in order costs a disk about as much as this many scattered blocks. */
    private static final int PREFETCH_BLOCKS = 256;

    private final Ledger ledger;
    private final Segments segments;
    private final long segment;
    private final Arena arena = Arena.ofConfined();
    private final MemorySegment buffer = arena.allocate((long) (BATCH + Page.SLOTS) * Blocks.BYTES);
    private final Map<Long, Long> moved = new HashMap<>();
    private final Map<Long, NewBlock> loaded = new HashMap<>();
    private final List<String> pages = new ArrayList<>();

    private boolean wantsPrefetch;

    BlockMover(Ledger ledger, Segments segments, long segment, long liveBlocks) {
        wantsPrefetch = liveBlocks >= PREFETCH_BLOCKS;
        this.ledger = ledger;
        this.segments = segments;
        this.segment = segment;
    }

    /** Queues a page. What it held lately tells which blocks to read before the store is locked. */
    void add(String key, Page lately) {
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            long address = lately.address(slot);
            if (Address.segment(address) == segment && !moved.containsKey(address) && !loaded.containsKey(address)) {
                loaded.put(address, load(address, buffer.asSlice((long) loaded.size() * Blocks.BYTES, Blocks.BYTES)));
            }
        }
        pages.add(key);
        if (loaded.size() >= BATCH || pages.size() >= BATCH) {
            finish();
        }
    }

    /** Moves the blocks of the queued pages. */
    void finish() {
        var pending = new HashMap<Long, Long>();
        long firstBlock = ledger.view(transaction -> {
            pages.forEach(key -> redirect(transaction, transaction.page(key), pending));
            return ledger.append(transaction, Claim.CLEANING);
        });
        pending.forEach((from, to) -> moved.put(from, firstBlock + (to - Address.PENDING)));
        pages.clear();
        loaded.clear();
    }

    private void redirect(Transaction transaction, Page page, Map<Long, Long> pending) {
        for (int slot = 0; slot < Page.SLOTS; slot++) {
            long address = page.address(slot);
            if (Address.segment(address) == segment) {
                Long copy = moved.get(address);
                page.move(
                        slot, copy != null ? copy : pending.computeIfAbsent(address, _ -> copy(transaction, address)));
            }
        }
    }

    private long copy(Transaction transaction, long address) {
        NewBlock block = loaded.get(address);
        return transaction.addBlock(block != null ? block : load(address, Blocks.allocate()));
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
