package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.SortedMap;
import java.util.TreeMap;

/** Reads the objects that list images, groups and namespaces by name. */
public final class Directories {
    private Directories() {}

    /** Each name with its id, which is empty for a namespace. */
    public static SortedMap<String, String> names(ObjectStore store, ObjectId directory) {
        var ids = new TreeMap<String, String>();
        Omaps.list(store, directory, Keys.NAME_PREFIX)
                .forEach((key, id) -> ids.put(
                        OmapKeys.toText(key.substring(Keys.NAME_PREFIX.length())),
                        id.length == 0 ? "" : new Decoder(id).string()));
        return ids;
    }
}
