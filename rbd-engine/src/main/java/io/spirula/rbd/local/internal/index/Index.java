package io.spirula.rbd.local.internal.index;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.local.internal.disk.LogAddress;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * The current index. A look-up tries the edits since the last checkpoint, then those that a checkpoint is writing, and
 * then the database. The transaction lock guards it.
 */
public final class Index implements SortedTable {
    /** About what a map entry and its objects take beside their bytes. */
    static final int ENTRY_OVERHEAD = 128;

    private final SortedTable database;
    private final long cacheLimit;
    private final LinkedHashMap<String, Optional<byte[]>> cache = new LinkedHashMap<>(1024, 0.75f, true);

    private final Set<String> adopting = new HashSet<>();
    private final Set<Long> adoptedSegments = new HashSet<>();

    private long cacheBytes;
    private Overlay dirty;
    private final AtomicLong dirtyBytes = new AtomicLong();

    public Index(SortedTable database, long cacheLimit) {
        this.database = database;
        this.cacheLimit = cacheLimit;
        dirty = new Overlay(database);
    }

    @Override
    @SuppressWarnings("NullOptional") // Map.get's answer for a missing key
    public byte @Nullable [] get(String key) {
        Optional<byte[]> cached = cache.get(key);
        if (cached != null) {
            return cached.orElse(null);
        }
        byte[] value = dirty.get(key);
        remember(key, Optional.ofNullable(value));
        return value;
    }

    @Override
    public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
        return dirty.scan(prefix, from, limit);
    }

    /** Applies the edits of a record whose blocks start at {@code firstBlock}. */
    public void apply(List<Edit> edits, long firstBlock) {
        long growth = 0;
        for (Edit edit : edits) {
            Optional<byte[]> value = Optional.empty();
            if (edit instanceof Edit.Put put) {
                value = Optional.of(put.value());
            } else if (edit.key().startsWith(IndexKeys.PAGES)) {
                Edit.Patch patch =
                        edit instanceof Edit.Patch given ? given : new Edit.Patch(edit.key(), -1L, new Page().encode());
                Page page = Page.decode(get(edit.key()));
                growth += patch(page, patch, firstBlock);
                value = page.mapped() == 0 ? Optional.empty() : Optional.of(page.encode());
            }
            growth += store(dirty.changes(), edit.key(), value);
            remember(edit.key(), value);
        }
        dirtyBytes.addAndGet(growth);
    }

    /**
     * Applies a patch, and estimates the memory that the next checkpoint will need to record which pages refer to which
     * segments. Slots with new blocks do not count, since the log's length already limits them.
     */
    private long patch(Page page, Edit.Patch patch, long firstBlock) {
        Page incoming = Page.decode(patch.page());
        long slots = patch.slots() & ~incoming.pending();
        if ((slots & incoming.mapped()) != 0) {
            adopting.add(patch.key());
            for (long rest = slots & incoming.mapped(); rest != 0; rest &= rest - 1) {
                adoptedSegments.add(LogAddress.segment(incoming.address(Long.numberOfTrailingZeros(rest))));
            }
        }
        long referrers = (long) page.runs(slots) + incoming.runs(slots);
        page.patch(patch.slots(), incoming, firstBlock);
        return referrers * ENTRY_OVERHEAD;
    }

    /** Needs no lock. */
    public long dirtyBytes() {
        return dirtyBytes.get();
    }

    /**
     * The pages that have begun to share existing blocks since the last checkpoint began. The stored lists of a
     * segment's pages lack them.
     */
    public Map<String, Page> adoptingPages() {
        var pages = new HashMap<String, Page>();
        adopting.forEach(key -> pages.put(key, Page.decode(get(key))));
        return pages;
    }

    /** True if a page has taken on one of a segment's older blocks since the last checkpoint began. */
    public boolean hasAdoptedFrom(long segment) {
        return adoptedSegments.contains(segment);
    }

    /** Sets the edits so far aside for a checkpoint. They change no more, and stay visible until {@link #thaw}. */
    public NavigableMap<String, Optional<byte[]>> freeze() {
        Overlay frozen = dirty;
        dirty = new Overlay(frozen);
        dirtyBytes.set(0);
        adopting.clear();
        adoptedSegments.clear();
        return frozen.changes();
    }

    /** Forgets the frozen edits, which the database now has. */
    public void thaw() {
        dirty = new Overlay(dirty.changes(), database);
    }

    private void remember(String key, Optional<byte[]> value) {
        cacheBytes += store(cache, key, value);
        while (cacheBytes > cacheLimit) {
            var eldest = requireNonNull(cache.pollFirstEntry());
            cacheBytes -= weight(eldest.getKey(), eldest.getValue());
        }
    }

    /** Returns by how many bytes the map grew. */
    @SuppressWarnings("NullOptional") // Map.put's answer for a new key
    private static long store(Map<String, Optional<byte[]>> map, String key, Optional<byte[]> value) {
        Optional<byte[]> old = map.put(key, value);
        return weight(key, value) - (old == null ? 0 : weight(key, old));
    }

    private static long weight(String key, Optional<byte[]> value) {
        return (long) ENTRY_OVERHEAD + key.length() + (value.isPresent() ? value.get().length : 0);
    }
}
