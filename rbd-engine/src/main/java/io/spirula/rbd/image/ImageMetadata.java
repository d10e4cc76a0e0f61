package io.spirula.rbd.image;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/** An image's keys and values, as {@code rbd image-meta} shows them. They need no lock, and clones do not inherit them. */
public final class ImageMetadata {
    private final ObjectStore store;
    private final ImageRef image;

    public ImageMetadata(ObjectStore store, ImageRef image) {
        this.store = store;
        this.image = image;
    }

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

    public void set(String key, String value) {
        Limits.checkMetadata(key, value);
        change(RbdCalls.setMetadata(Map.of(key, value)));
    }

    /** Does nothing if there is no such key. */
    public void remove(String key) {
        change(RbdCalls.removeMetadata(key));
    }

    private void change(Change change) {
        Futures.await(Headers.change(store, image, change));
        Futures.await(store.flush());
    }
}
