package io.spirula.rbd.image;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.admin.ImageCreation;
import io.spirula.rbd.image.internal.admin.ImageRemoval;
import io.spirula.rbd.image.internal.admin.Lineage;
import io.spirula.rbd.image.internal.header.Directories;
import io.spirula.rbd.image.internal.header.ImageDirectory;
import io.spirula.rbd.image.internal.header.ImageLimits;
import io.spirula.rbd.image.internal.lock.HeaderWatch;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import java.util.Optional;
import java.util.SortedMap;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;

/** The images of one namespace, by name. */
public final class Images {
    /** The most ancestors that a new clone may have. */
    public static final int MAX_DEPTH = 32;

    private final ObjectStore store;
    private final Namespace namespace;
    private final ImageDirectory directory;

    public Images(ObjectStore store, Namespace namespace) {
        this.store = store;
        this.namespace = namespace;
        directory = new ImageDirectory(store, namespace);
    }

    /** Returns the new image's id. Fails with EXISTS if the name is taken, even by a half-made image. */
    public String create(String name, long size, ImageOptions options) {
        ImageLimits.checkStriping(options.stripeUnit(), options.stripeCount());
        return create(name, size, options, _ -> {});
    }

    /** Nobody finds the image by its name before {@code fill} has returned. If that fails, the image is removed. */
    public String create(String name, long size, ImageOptions options, Consumer<ImageRef> fill) {
        return create(name, size, options, Optional.empty(), fill);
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
        return create(name, snapshot.size(), options, Optional.of(parent), fill);
    }

    /** Finds only an image that is complete, and that nobody has begun to remove. */
    public Optional<ImageRef> find(String name) {
        return directory.find(name);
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
        var image = directory.findListed(name).or(() -> find(name)).orElseGet(() -> listed(name));
        new ImageRemoval(store, Clocks.SYSTEM, image, progress).removeNamed(name);
    }

    /** Empty for an image in the trash. */
    public Optional<String> nameOf(ImageRef image) {
        return directory.nameOf(image);
    }

    /** On an image with a journal, the lock's owner makes the change, so that the journal records it. */
    public void rename(String from, String to) {
        var image = listed(from);
        if (from.equals(to)) {
            throw Errno.EXISTS.because("the image is already named '" + to + "'");
        }
        directory.requireFree(image, to);
        if (ImageHeader.read(store, image).requireSupported().has(Feature.JOURNALING)) {
            LockedImage.request(store, image, new Maintenance.Rename(to));
            return;
        }
        directory.rename(image, to);
        Futures.await(store.flush());
        new HeaderWatch(store, image).announceChange();
    }

    public Trash trash() {
        return new Trash(store, namespace);
    }

    /** Finds a half-made or half-removed image too. */
    public ImageRef listed(String name) {
        return directory.listed(name);
    }

    private String create(
            String name, long size, ImageOptions options, Optional<SnapshotRef> parent, Consumer<ImageRef> fill) {
        if (options.features().contains(Feature.NON_PRIMARY)) {
            throw Errno.INVALID.because("only mirroring sets the feature non-primary");
        }
        var image = new ImageRef(namespace, ImageCreation.newId());
        new ImageCreation(store, Clocks.SYSTEM, image, options.specFor(name, size)).run(parent, fill);
        return image.id();
    }
}
