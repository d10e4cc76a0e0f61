package io.spirula.rbd.image.internal.header;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Keys;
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
import java.util.stream.Stream;

/** A namespace's image names. Each is recorded twice: in {@code rbd_directory}, and in an object {@code rbd_id.NAME}. */
public record ImageDirectory(ObjectStore store, Namespace namespace) {
    private static final int MAX_ID_OBJECT_BYTES = 128;

    /** Finds only an image that is complete, and that nobody has begun to remove. */
    public Optional<ImageRef> find(String name) {
        var content = new byte[MAX_ID_OBJECT_BYTES];
        var read = new Query.Read(0, MemorySegment.ofArray(content));
        return Futures.awaitFound(store.read(ObjectNames.id(namespace, name), read))
                .filter(length -> length > 0)
                .map(length -> new ImageRef(namespace, new Decoder(Arrays.copyOf(content, length)).string()));
    }

    /** Empty for an image in the trash. */
    public Optional<String> nameOf(ImageRef image) {
        return Omaps.get(store, ObjectNames.directory(namespace), Keys.id(image.id()))
                .map(name -> new Decoder(name).string());
    }

    /** Finds a half-made or half-removed image too. */
    public ImageRef listed(String name) {
        return findListed(name).orElseThrow(() -> Errno.NOT_FOUND.because("there is no image named '" + name + "'"));
    }

    public Optional<ImageRef> findListed(String name) {
        return Omaps.get(store, ObjectNames.directory(namespace), Keys.name(name))
                .map(id -> new ImageRef(namespace, new Decoder(id).string()));
    }

    public void requireFree(ImageRef image, String name) {
        ImageLimits.checkName("an image", name);
        if (Stream.of(find(name), findListed(name)).flatMap(Optional::stream).anyMatch(other -> !other.equals(image))) {
            throw Errno.EXISTS.because("an image named '" + name + "' already exists");
        }
    }

    /** Adds the new name before it removes the old one, so repeating the call finishes it. */
    public void rename(ImageRef image, String name) {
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

    public void removeId(String name, ImageRef image) {
        if (find(name).equals(Optional.of(image))) {
            Futures.awaitUnless(Errno.NOT_FOUND, store.write(ObjectNames.id(namespace, name), new Change.Remove()));
        }
    }

    public void unlist(String name, ImageRef image) {
        var removal = store.write(ObjectNames.directory(namespace), RbdCalls.removeFromDirectory(name, image.id()));
        Futures.awaitUnless(Errno.NOT_FOUND, removal);
        Futures.await(store.flush());
    }
}
