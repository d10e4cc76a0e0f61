package io.spirula.rbd.image;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.header.Headers;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.header.StoredMetadata;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Qos;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;

/** An image's keys and values, as {@code rbd image-meta} shows them. Clones do not inherit them. */
public final class ImageMetadata {
    /** Such a key is a setting, which clients that have the image open must hear of. */
    private static final String SETTING_PREFIX = "conf_";

    private final ObjectStore store;
    private final ImageRef image;
    private final StoredMetadata stored;

    public ImageMetadata(ObjectStore store, ImageRef image) {
        this.store = store;
        this.image = image;
        stored = new StoredMetadata(store, image);
    }

    public Optional<String> get(String key) {
        return stored.get(key);
    }

    public SortedMap<String, String> all() {
        return stored.all();
    }

    /** All but the keys that begin with {@code .rbd}, which stay on their site. */
    public SortedMap<String, String> mirrored() {
        return stored.mirrored();
    }

    public void set(String key, String value) {
        ImageLimits.checkMetadata(key, value);
        Qos.check(key, value);
        int oldBytes = get(key).map(old -> old.getBytes(UTF_8).length).orElse(-1);
        if (value.getBytes(UTF_8).length > oldBytes) {
            var after = all();
            after.put(key, value);
            ImageLimits.checkAllMetadata(after);
        }
        change(new Maintenance.SetMetadata(key, Optional.of(value)), RbdCalls.setMetadata(Map.of(key, value)));
    }

    /** Does nothing if there is no such key. */
    public void remove(String key) {
        change(new Maintenance.SetMetadata(key, Optional.empty()), RbdCalls.removeMetadata(key));
    }

    /** On an image with a journal, the lock's owner must make the change, so that the journal records it. */
    private void change(Maintenance.SetMetadata work, Change change) {
        if (!StoredMetadata.isLocal(work.key())
                && ImageHeader.read(store, image).has(Feature.JOURNALING)) {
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
