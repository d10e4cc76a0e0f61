package io.spirula.rbd.image.internal.header;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/** Reads an image's keys and values from its header. */
public record StoredMetadata(ObjectStore store, ImageRef image) {
    public Optional<String> get(String key) {
        return Omaps.get(store, ObjectNames.header(image), Keys.metadata(key)).map(value -> new String(value, UTF_8));
    }

    public SortedMap<String, String> all() {
        var all = new TreeMap<String, String>();
        Omaps.list(store, ObjectNames.header(image), Keys.METADATA_PREFIX)
                .forEach((key, value) -> all.put(
                        OmapKeys.toText(key.substring(Keys.METADATA_PREFIX.length())), new String(value, UTF_8)));
        return all;
    }

    /** All but the keys that begin with {@code .rbd}, which stay on their site. */
    public SortedMap<String, String> mirrored() {
        var entries = all();
        entries.keySet().removeIf(StoredMetadata::isLocal);
        return entries;
    }

    public static boolean isLocal(String key) {
        return key.startsWith(".rbd");
    }
}
