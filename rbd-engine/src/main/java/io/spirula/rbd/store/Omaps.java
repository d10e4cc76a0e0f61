package io.spirula.rbd.store;

import java.util.List;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;

/** Blocking reads of an omap, for which an object that does not exist has no entries. */
public final class Omaps {
    private Omaps() {}

    public static Optional<byte[]> get(ObjectStore store, ObjectId object, String key) {
        return Futures.awaitFound(store.read(object, new Query.OmapValues(List.of(key))))
                .flatMap(values -> Optional.ofNullable(values.get(key)));
    }

    /** All entries with a prefix. More than one page of them is not read atomically. */
    public static NavigableMap<String, byte[]> list(ObjectStore store, ObjectId object, String prefix) {
        var entries = new TreeMap<String, byte[]>();
        while (true) {
            var range = new Query.OmapRange(prefix, entries.isEmpty() ? "" : entries.lastKey(), Query.MAX_OMAP_PAGE);
            var page = Futures.awaitFound(store.read(object, range));
            page.ifPresent(found -> entries.putAll(found.entries()));
            if (page.isEmpty() || !page.get().more()) {
                return entries;
            }
        }
    }
}
