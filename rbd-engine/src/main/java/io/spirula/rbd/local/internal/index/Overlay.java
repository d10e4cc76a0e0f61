package io.spirula.rbd.local.internal.index;

import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Changes held in memory over another table. */
public final class Overlay implements SortedTable {
    private final NavigableMap<String, Optional<byte[]>> changes;
    private final SortedTable below;

    public Overlay(SortedTable below) {
        this(new TreeMap<>(), below);
    }

    Overlay(NavigableMap<String, Optional<byte[]>> changes, SortedTable below) {
        this.changes = changes;
        this.below = below;
    }

    /** An empty value stands for a deleted key. */
    public NavigableMap<String, Optional<byte[]>> changes() {
        return changes;
    }

    @Override
    public byte @Nullable [] get(String key) {
        return changes.containsKey(key) ? changes.get(key).orElse(null) : below.get(key);
    }

    @Override
    public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
        var found = new TreeMap<String, byte[]>();
        String next = from;
        for (boolean more = true; more && found.size() < limit; ) {
            NavigableMap<String, byte[]> page = below.scan(prefix, next, limit);
            more = page.size() == limit;
            String end = more ? page.lastKey() : SortedTable.endOf(prefix);
            found.putAll(page);
            int added = 0;
            for (var change : changes.subMap(next, true, end, true).entrySet()) {
                if (change.getValue().isEmpty()) {
                    found.remove(change.getKey());
                } else {
                    found.put(change.getKey(), change.getValue().get());
                    if (++added == limit) {
                        break;
                    }
                }
            }
            next = SortedTable.after(end);
        }
        while (found.size() > limit) {
            found.pollLastEntry();
        }
        return found;
    }
}
