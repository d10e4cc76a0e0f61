package io.spirula.rbd.local.internal.log;

import io.spirula.rbd.local.internal.disk.DataBlocks;
import io.spirula.rbd.local.internal.disk.LogAddress;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.ValueWriter;
import io.spirula.rbd.local.internal.index.Edit;
import io.spirula.rbd.local.internal.index.Overlay;
import io.spirula.rbd.local.internal.index.Page;
import io.spirula.rbd.local.internal.index.SortedTable;
import java.lang.foreign.MemorySegment;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A view of the index that collects changes and new blocks. Nothing happens unless the {@link TransactionManager} commits it. */
public final class Transaction implements SortedTable {
    private static final byte[] NO_VALUE = {};

    private record OpenPage(Page before, Page now) {}

    private final SortedTable index;
    private final Segments segments;
    private final InstantSource clock;
    private final Overlay values;
    private final Map<String, OpenPage> pages = new HashMap<>();
    private final List<NewBlock> blocks = new ArrayList<>();

    Transaction(SortedTable index, Segments segments, InstantSource clock) {
        this.clock = clock;
        this.index = index;
        this.segments = segments;
        values = new Overlay(index);
    }

    @Override
    public byte @Nullable [] get(String key) {
        return values.get(key);
    }

    @Override
    public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
        return values.scan(prefix, from, limit);
    }

    public InstantSource clock() {
        return clock;
    }

    /** The caller must not change the array afterwards. */
    public void put(String key, byte[] value) {
        values.changes().put(key, Optional.of(value));
    }

    /** Adds a key with no value. */
    public void put(String key) {
        put(key, NO_VALUE);
    }

    public void putIfChanged(String key, byte[] value) {
        if (!Arrays.equals(get(key), value)) {
            put(key, value);
        }
    }

    public void putNumber(String key, long number) {
        put(key, new ValueWriter().u64(number).toArray());
    }

    /** Raises a counter, and returns its new value. */
    public long increment(String key) {
        long next = number(key) + 1;
        putNumber(key, next);
        return next;
    }

    public void delete(String key) {
        values.changes().put(key, Optional.empty());
    }

    /** A page whose changes become part of this transaction. */
    public Page page(String key) {
        OpenPage page = pages.get(key);
        if (page == null) {
            byte[] stored = index.get(key);
            page = new OpenPage(Page.decode(stored), Page.decode(stored));
            pages.put(key, page);
        }
        return page.now;
    }

    /** Returns the block's pending address. */
    public long addBlock(NewBlock block) {
        blocks.add(block);
        return LogAddress.PENDING + (blocks.size() - 1L) * DataBlocks.BYTES;
    }

    public void replaceBlock(long pendingAddress, NewBlock block) {
        blocks.set(ordinal(pendingAddress), block);
    }

    /** Reads consecutive blocks, pending or stored, without checking them. */
    public boolean read(long address, MemorySegment into) {
        if (!LogAddress.isPending(address)) {
            return segments.read(address, into, true);
        }
        for (long done = 0; done < into.byteSize(); done += DataBlocks.BYTES) {
            into.asSlice(done).copyFrom(blocks.get(ordinal(address + done)).data());
        }
        return true;
    }

    List<NewBlock> blocks() {
        return blocks;
    }

    /** By how many bytes the changed pages raise their pool's use. */
    public long chargedBytes() {
        long charged = 0;
        for (OpenPage page : pages.values()) {
            charged += page.now.chargedBlocks() - page.before.chargedBlocks();
        }
        return charged * DataBlocks.BYTES;
    }

    List<Edit> edits() {
        List<Edit> edits = Edit.of(values.changes());
        pages.forEach((key, open) -> {
            Page page = open.now;
            long slots = page.differences(open.before);
            if (slots != 0 || page.shared() != open.before.shared()) {
                edits.add(page.mapped() == 0 ? new Edit.Delete(key) : new Edit.Patch(key, slots, page.encode(slots)));
            }
        });
        return edits;
    }

    private static int ordinal(long pendingAddress) {
        return (int) ((pendingAddress - LogAddress.PENDING) / DataBlocks.BYTES);
    }
}
