package io.spirula.rbd.image;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Optional;
import java.util.SortedMap;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;
import java.util.stream.Stream;

/** The images of one namespace, by name. */
public final class Images {
    /** The most ancestors that a new clone may have. */
    public static final int MAX_DEPTH = 32;

    private static final int MAX_ID_OBJECT_BYTES = 128;

    private final ObjectStore store;
    private final Namespace namespace;

    public Images(ObjectStore store, Namespace namespace) {
        this.store = store;
        this.namespace = namespace;
    }

    /** Returns the new image's id. Fails with EXISTS if the name is taken, even by a half-made image. */
    public String create(String name, long size, ImageOptions options) {
        Limits.checkStriping(options.stripeUnit(), options.stripeCount());
        return create(name, size, options, _ -> {});
    }

    /** Nobody finds the image by its name before {@code fill} has returned. If that fails, the image is removed. */
    public String create(String name, long size, ImageOptions options, Consumer<ImageRef> fill) {
        return new ImageCreation(store, namespace, name, options).create(size, Optional.empty(), fill);
    }

    /** Makes a clone of the snapshot's size, with its own layout, and returns its id. */
    public String clone(SnapshotRef parent, String name, ImageOptions options) {
        return clone(parent, name, options, _ -> {});
    }

    String clone(SnapshotRef parent, String name, ImageOptions options, Consumer<ImageRef> fill) {
        var header = ImageHeader.read(store, parent.image()).requireSupported();
        var snapshot = header.snapshot(parent.snapshotId())
                .filter(found -> found.kind() != Snapshot.Kind.TRASH)
                .orElseThrow(() -> Errno.NOT_FOUND.because(parent + " does not exist"));
        if (!header.has(Feature.LAYERING) || !options.features().contains(Feature.LAYERING)) {
            throw Errno.FEATURE_MISSING.because(
                    "a clone and its parent, " + parent.image() + ", both need the feature layering");
        }
        if (options.cloneFormat() == CloneFormat.V1) {
            if (!parent.image().namespace().name().equals(namespace.name())) {
                throw Errno.INVALID.because("a clone in another namespace than its parent needs format 2");
            }
            Lineage.requireProtected(header, parent);
        }
        if (new Lineage(store).depth(header.parentOf(snapshot)) >= MAX_DEPTH) {
            throw Errno.TOO_DEEP.because(parent.image() + " already has " + MAX_DEPTH + " ancestors; flatten it first");
        }
        return new ImageCreation(store, namespace, name, options).create(snapshot.size(), Optional.of(parent), fill);
    }

    /** Finds only an image that is complete, and that nobody has begun to remove. */
    public Optional<ImageRef> find(String name) {
        var content = new byte[MAX_ID_OBJECT_BYTES];
        var read = new Query.Read(0, MemorySegment.ofArray(content));
        return Futures.awaitFound(store.read(ObjectNames.id(namespace, name), read))
                .filter(length -> length > 0)
                .map(length -> new ImageRef(namespace, new Decoder(Arrays.copyOf(content, length)).string()));
    }

    /** Each name with its id, those of half-made and half-removed images included. */
    public SortedMap<String, String> list() {
        return Directories.names(store, ObjectNames.directory(namespace));
    }

    /**
     * Removes an image, or what a creation or removal that was cut short has left of it. Fails with BUSY while it is
     * open, and with NOT_EMPTY while it has snapshots or clones.
     */
    public void remove(String name) {
        remove(name, _ -> {});
    }

    public void remove(String name, DoubleConsumer progress) {
        // A creation that was overtaken by a removal ends with an id object and no directory entry.
        remove(name, findListed(name).or(() -> find(name)).orElseGet(() -> listed(name)), progress);
    }

    void remove(String name, ImageRef image, DoubleConsumer progress) {
        new ImageRemoval(store, image, progress).run(() -> removeId(name, image));
        unlist(name, image);
    }

    /** Empty for an image in the trash. */
    public Optional<String> nameOf(ImageRef image) {
        return Omaps.get(store, ObjectNames.directory(namespace), Keys.id(image.id()))
                .map(name -> new Decoder(name).string());
    }

    /** A journal must record the change, so then it is the lock owner's to make. */
    public void rename(String from, String to) {
        var image = listed(from);
        if (from.equals(to)) {
            throw Errno.EXISTS.because("the image is already named '" + to + "'");
        }
        requireFree(image, to);
        if (ImageHeader.read(store, image).requireSupported().has(Feature.JOURNALING)) {
            LockedImage.request(store, image, new Maintenance.Rename(to));
            return;
        }
        rename(image, to);
        Futures.await(store.flush());
        new HeaderWatch(store, image).announceChange();
    }

    void requireFree(ImageRef image, String name) {
        Limits.checkName("an image", name);
        if (Stream.of(find(name), findListed(name)).flatMap(Optional::stream).anyMatch(other -> !other.equals(image))) {
            throw Errno.EXISTS.because("an image named '" + name + "' already exists");
        }
    }

    /** The new name works before the old one stops, so repeating this finishes it. */
    void rename(ImageRef image, String name) {
        nameOf(image).filter(old -> !old.equals(name)).ifPresent(old -> {
            var claim =
                    store.write(ObjectNames.id(namespace, name), new Change.Create(true), RbdCalls.setId(image.id()));
            if (!Futures.awaitUnless(Errno.EXISTS, claim) && !find(name).equals(Optional.of(image))) {
                throw Errno.EXISTS.because("an image named '" + name + "' already exists");
            }
            removeId(old, image);
            Futures.await(
                    store.write(ObjectNames.directory(namespace), RbdCalls.renameInDirectory(old, name, image.id())));
        });
    }

    public Trash trash() {
        return new Trash(store, namespace);
    }

    /** Finds a half-made or half-removed image too. */
    public ImageRef listed(String name) {
        return findListed(name).orElseThrow(() -> Errno.NOT_FOUND.because("there is no image named '" + name + "'"));
    }

    private Optional<ImageRef> findListed(String name) {
        return Omaps.get(store, ObjectNames.directory(namespace), Keys.name(name))
                .map(id -> new ImageRef(namespace, new Decoder(id).string()));
    }

    void removeId(String name, ImageRef image) {
        if (find(name).equals(Optional.of(image))) {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(ObjectNames.id(namespace, name), new Change.Remove()));
        }
    }

    void unlist(String name, ImageRef image) {
        var removal = store.write(ObjectNames.directory(namespace), RbdCalls.removeFromDirectory(name, image.id()));
        Futures.awaitUnless(Errno.NOT_FOUND, removal);
        Futures.await(store.flush());
    }
}
