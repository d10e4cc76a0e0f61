package io.spirula.rbd.image;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;

/** An image's keys and values, as {@code rbd image-meta} shows them. Clones do not inherit them. */
public final class ImageMetadata {
    /** Such a key is a setting, which clients that have the image open must hear of. */
    private static final String SETTING_PREFIX = "conf_";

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

    /** All but the keys that begin with {@code .rbd}, which stay on their site. */
    public SortedMap<String, String> mirrored() {
        var entries = all();
        entries.keySet().removeIf(ImageMetadata::isLocal);
        return entries;
    }

    private static boolean isLocal(String key) {
        return key.startsWith(".rbd");
    }

    public void set(String key, String value) {
        Limits.checkMetadata(key, value);
        Qos.check(key, value);
        int oldBytes = get(key).map(old -> old.getBytes(UTF_8).length).orElse(-1);
        if (value.getBytes(UTF_8).length > oldBytes) {
            var after = all();
            after.put(key, value);
            Limits.checkAllMetadata(after);
        }
        change(new Maintenance.SetMetadata(key, Optional.of(value)), RbdCalls.setMetadata(Map.of(key, value)));
    }

    /** Does nothing if there is no such key. */
    public void remove(String key) {
        change(new Maintenance.SetMetadata(key, Optional.empty()), RbdCalls.removeMetadata(key));
    }

    /** A journal must record the change, so then it is the lock owner's to make. */
    private void change(Maintenance.SetMetadata work, Change change) {
        if (!isLocal(work.key()) && ImageHeader.read(store, image).has(Feature.JOURNALING)) {
            LockedImage.request(store, image, work);
            return;
        }
        Futures.await(Headers.change(store, image, change));
        Futures.await(store.flush());
        if (work.key().startsWith(SETTING_PREFIX)) {
            new HeaderWatch(store, image).announceChange();
        }
    }
}
