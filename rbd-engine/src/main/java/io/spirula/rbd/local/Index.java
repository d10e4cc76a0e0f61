package io.spirula.rbd.local;

import static java.util.Objects.requireNonNull;

import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The current index: the edits since the last checkpoint, over those that a checkpoint is writing, over the database.
 * The {@link Ledger}'s lock guards it.
 */
final class Index implements Table {
    /** About what a map entry and its objects take beside their bytes. */
    private static final int ENTRY_OVERHEAD = 128;

    private final Database database;
    private final long cacheLimit;
    private final LinkedHashMap<String, Optional<byte[]>> cache = new LinkedHashMap<>(1024, 0.75f, true);

    private long cacheBytes;
    private Overlay dirty;
    private volatile long dirtyBytes;

    Index(Database database, long cacheLimit) {
        this.database = database;
        this.cacheLimit = cacheLimit;
        dirty = new Overlay(database);
    }

    @Override
    public byte @Nullable [] get(String key) {
        if (cache.containsKey(key)) {
            return cache.get(key).orElse(null);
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
    void apply(List<Edit> edits, long firstBlock) {
        long growth = 0;
        for (Edit edit : edits) {
            Optional<byte[]> value = switch (edit) {
                case Edit.Put put -> Optional.of(put.value());
                case Edit.Delete _ -> Optional.empty();
                case Edit.Patch patch -> patched(patch, firstBlock);
            };
            growth += (long) ENTRY_OVERHEAD * referrerChanges(edit) + store(dirty.changes(), edit.key(), value);
            remember(edit.key(), value);
        }
        dirtyBytes = dirtyBytes + growth;
    }

    /**
     * At most how many entries in the lists of referrers an edit makes the checkpoint change. Those of new blocks are left
     * out, since the length of the log bounds them.
     */
    private int referrerChanges(Edit edit) {
        if (edit instanceof Edit.Patch patch) {
            Page after = Page.decode(patch.page());
            return after.hasPending()
                    ? 0
                    : after.runs(patch.slots()) + Page.decode(get(edit.key())).runs(patch.slots());
        }
        return edit.key().startsWith(Keys.PAGES) ? Page.decode(get(edit.key())).runs(-1L) : 0;
    }

    private Optional<byte[]> patched(Edit.Patch patch, long firstBlock) {
        Page page = Page.decode(get(patch.key()));
        page.patch(patch.slots(), Page.decode(patch.page()), firstBlock);
        return page.mapped() == 0 ? Optional.empty() : Optional.of(page.encode());
    }

    /** Needs no lock. */
    long dirtyBytes() {
        return dirtyBytes;
    }

    /** The pages that have changed since the last checkpoint began. */
    Map<String, Optional<byte[]>> dirtyPages() {
        return new TreeMap<>(dirty.changes().subMap(Keys.PAGES, Table.endOf(Keys.PAGES)));
    }

    /** Sets the edits so far aside for a checkpoint. They change no more, and stay visible until {@link #thaw}. */
    NavigableMap<String, Optional<byte[]>> freeze() {
        Overlay frozen = dirty;
        dirty = new Overlay(frozen);
        dirtyBytes = 0;
        return frozen.changes();
    }

    /** Forgets the frozen edits, which the database now has. */
    void thaw() {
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
