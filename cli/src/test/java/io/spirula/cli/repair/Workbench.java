package io.spirula.cli.repair;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.SplittableRandom;

/** A pool on which images are made, broken and compared. */
record Workbench(ObjectStore store, Pool pool) {
    static final int KIB = 1 << 10;
    static final int MIB = 1 << 20;

    /** Objects of 64 KiB, so that small images have many. */
    static final ImageOptions SMALL = ImageOptions.DEFAULT.withOrder(16);

    static byte[] noise(long seed, int length) {
        var bytes = new byte[length];
        new SplittableRandom(seed).nextBytes(bytes);
        return bytes;
    }

    Namespace namespace() {
        return pool.defaultNamespace();
    }

    Images images() {
        return new Images(store, namespace());
    }

    ImageRef create(String name, ImageOptions options, byte[] content) {
        var ref = new ImageRef(namespace(), images().create(name, content.length, options));
        write(ref, 0, content);
        return ref;
    }

    ImageRef clone(SnapshotRef parent, String name, ImageOptions options) {
        return new ImageRef(namespace(), images().clone(parent, name, options));
    }

    void write(ImageRef ref, long offset, byte[] bytes) {
        try (var image = Image.open(store, ref, Access.SHARED)) {
            Futures.await(image.write(offset, MemorySegment.ofArray(bytes)));
        }
    }

    SnapshotRef snapshot(ImageRef ref, String name) {
        try (var image = Image.open(store, ref, Access.SHARED)) {
            return new SnapshotRef(ref, image.createSnapshot(name).id());
        }
    }

    ImageHeader header(ImageRef ref) {
        return Image.describe(store, ref);
    }

    void remove(ObjectId... objects) {
        Arrays.stream(objects).forEach(object -> change(object, new Change.Remove()));
    }

    void change(ObjectId object, Change change) {
        Futures.await(store.write(object, change));
    }

    /** Opens it as a node would, trusting its object map. */
    byte[] content(String name) {
        return read(Image.open(store, images().find(name).orElseThrow(), Access.EXCLUSIVE));
    }

    byte[] content(SnapshotRef snapshot) {
        return read(Image.openSnapshot(store, snapshot));
    }

    void assertHolds(String name, byte[] expected) {
        assertThat(Arrays.mismatch(content(name), expected))
                .as("first wrong byte of %s", name)
                .isEqualTo(-1);
    }

    static byte[] read(Image image) {
        try (image) {
            var bytes = new byte[(int) image.size()];
            Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
            return bytes;
        }
    }
}
