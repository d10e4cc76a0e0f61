package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.internal.admin.ImageRemoval;
import io.spirula.rbd.image.internal.admin.MirrorRemoval;
import io.spirula.rbd.image.internal.header.ImageDirectory;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.header.TrashDirectory;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.function.DoubleConsumer;

/** The images of one namespace that have lost their names. They can still be opened by id. */
public final class Trash {
    private final ObjectStore store;
    private final Namespace namespace;
    private final ObjectId entries;
    private final ImageDirectory images;
    private final TrashDirectory trash;
    private final Clocks clocks = Clocks.SYSTEM;

    Trash(ObjectStore store, Namespace namespace) {
        this.store = store;
        this.namespace = namespace;
        entries = ObjectNames.trash(namespace);
        images = new ImageDirectory(store, namespace);
        trash = new TrashDirectory(store, namespace);
    }

    /** Fails with BUSY while the image is open. Repeating it finishes a move that was cut short. */
    public void move(String name, TrashEntry.Source source, Duration delay) {
        var image = images.listed(name);
        var header = ImageHeader.read(store, image).requireSupported();
        if (header.inGroup()) {
            throw Errno.BUSY.because(image + " is in a group; take it out first");
        }
        if (source == TrashEntry.Source.MIRRORING) {
            HeaderWatch.requireUnused(image, HeaderWatch.watchers(store, image));
        } else {
            new MirrorRemoval(store, clocks, image).beforeDeletion(header);
        }
        var now = clocks.wall().instant();
        var entry = new TrashEntry(source, name, now, now.plus(delay), TrashEntry.State.NORMAL);
        Futures.awaitUnless(
                Errno.EXISTS, store.write(entries, new Change.UseReserve(), RbdCalls.addToTrash(image.id(), entry)));
        images.removeId(name, image);
        images.unlist(name, image);
    }

    /** The entries by image id. */
    public SortedMap<String, TrashEntry> list() {
        var all = new TreeMap<String, TrashEntry>();
        Omaps.list(store, entries, Keys.ID_PREFIX)
                .forEach((key, value) ->
                        all.put(key.substring(Keys.ID_PREFIX.length()), TrashEntry.decode(new Decoder(value))));
        return all;
    }

    public Optional<TrashEntry> find(String id) {
        return trash.find(id);
    }

    public void restore(String id, String name) {
        ImageLimits.checkName("an image", name);
        var image = new ImageRef(namespace, id);
        trash.setState(id, TrashEntry.State.NORMAL, TrashEntry.State.RESTORING);
        var listing = store.write(ObjectNames.directory(namespace), RbdCalls.addToDirectory(name, id));
        if (!Futures.awaitUnless(Errno.EXISTS, listing) && !images.listed(name).equals(image)) {
            trash.setState(id, TrashEntry.State.RESTORING, TrashEntry.State.NORMAL);
            throw Errno.EXISTS.because("an image named '" + name + "' already exists");
        }
        Futures.awaitUnless(
                Errno.EXISTS,
                store.write(ObjectNames.id(namespace, name), new Change.Create(true), RbdCalls.setId(id)));
        trash.forget(id);
    }

    /** Removes an image for good, whatever its delay. Fails as {@link Images#remove} does. */
    public void remove(String id) {
        remove(id, _ -> {});
    }

    public void remove(String id, DoubleConsumer progress) {
        new ImageRemoval(store, clocks, new ImageRef(namespace, id), progress).removeFromTrash();
    }

    /** Makes an image that a user put here go with its last clone. Does nothing while it is being restored or removed. */
    public void leaveToClones(String id) {
        Omaps.get(store, entries, Keys.id(id)).ifPresent(stored -> {
            var entry = TrashEntry.decode(new Decoder(stored));
            var changed = new TrashEntry(
                    TrashEntry.Source.USER_PARENT, entry.name(), entry.deletedAt(), entry.keepUntil(), entry.state());
            if (entry.source() == TrashEntry.Source.USER && entry.state() == TrashEntry.State.NORMAL) {
                // The rbd class has no method that replaces an entry.
                Futures.awaitUnless(
                        Errno.GUARD_FAILED,
                        store.write(
                                entries,
                                new Change.AssertOmap(Keys.id(id), stored),
                                new Change.SetOmap(Map.of(Keys.id(id), changed.toBytes()))));
            }
        });
    }
}
