package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.CephLab;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** A store with two pools of its own, and shorthand for the tests that run on it. */
final class Rig implements AutoCloseable {
    static final int KIB = 1 << 10;
    static final int MIB = 1 << 20;

    /** Objects of 64 KiB, so that small images have many. */
    static final ImageOptions SMALL = ImageOptions.DEFAULT.withOrder(16);

    final ObjectStore store;
    final Pool pool;
    final Pool dataPool;
    Namespace namespace;
    Images images;

    private Rig(ObjectStore store, Pool pool, Pool dataPool) {
        this.store = store;
        this.pool = pool;
        this.dataPool = dataPool;
        use("");
    }

    static ImageOptions small(boolean journaled) {
        var features = new HashSet<>(SMALL.features());
        features.add(Feature.JOURNALING);
        return journaled ? SMALL.withFeatures(features) : SMALL;
    }

    static Rig on(ObjectStore store) {
        return new Rig(store, store.createPool("images"), store.createPool("data"));
    }

    static Rig onCeph() {
        var store = CephLab.connect();
        return new Rig(store, CephLab.createPool(store), CephLab.createPool(store));
    }

    void use(String namespaceName) {
        namespace = pool.namespace(namespaceName);
        images = new Images(store, namespace);
    }

    ImageRef create(String name, long size, ImageOptions options) {
        return new ImageRef(namespace, images.create(name, size, options));
    }

    ImageRef createWith(String name, byte[] content) {
        var ref = create(name, content.length, SMALL);
        try (var image = open(ref)) {
            write(image, 0, content);
        }
        return ref;
    }

    ImageRef clone(SnapshotRef parent, String name, ImageOptions options) {
        return new ImageRef(namespace, images.clone(parent, name, options));
    }

    SnapshotRef snapshot(ImageRef ref, String name) {
        try (var image = open(ref)) {
            return new SnapshotRef(ref, image.createSnapshot(name).id());
        }
    }

    Image open(ImageRef ref) {
        return Image.open(store, ref, Access.SHARED);
    }

    void with(ImageRef ref, Consumer<Image> action) {
        try (var image = open(ref)) {
            action.accept(image);
        }
    }

    byte[] content(ImageRef ref) {
        try (var image = Image.open(store, ref, Access.READ_ONLY)) {
            return read(image);
        }
    }

    byte[] content(SnapshotRef ref) {
        try (var image = Image.openSnapshot(store, ref)) {
            return read(image);
        }
    }

    ImageHeader header(ImageRef ref) {
        return Image.describe(store, ref);
    }

    /** The output of Ceph's own tool, on the first pool. */
    byte[] rbd(String... arguments) {
        var inPool = Stream.concat(Stream.of(arguments), Stream.of("--rbd-default-pool", pool.name()));
        return CephLab.run("rbd", inPool.toArray(String[]::new));
    }

    /** Ceph also lists a removed object until its snapshots have been trimmed. */
    List<ObjectId> objects() {
        var objects = Collections.synchronizedList(new ArrayList<ObjectId>());
        for (var place : List.of(namespace, dataPool.namespace(namespace.name()))) {
            store.listObjects(place, name -> objects.add(place.object(name)));
        }
        objects.removeIf(object ->
                Futures.awaitFound(store.read(object, new Query.Size())).isEmpty());
        return objects;
    }

    /** The objects of both pools, but for the shared ones while they are empty. */
    List<String> leftovers() {
        var names = new ArrayList<String>();
        objects().stream()
                .map(ObjectId::name)
                .filter(name -> !name.equals("rbd_info"))
                .forEach(names::add);
        names.removeIf(name -> Set.of("rbd_directory", "rbd_trash", "rbd_children", "rbd_group_directory")
                        .contains(name)
                && Omaps.list(store, namespace.object(name), "").isEmpty());
        return names;
    }

    static byte[] read(Image image) {
        return read(image, 0, (int) image.size());
    }

    static byte[] read(Image image, long offset, int length) {
        var bytes = new byte[length];
        Arrays.fill(bytes, (byte) 0x5a); // a read must set every byte
        Futures.await(image.read(offset, MemorySegment.ofArray(bytes)));
        return bytes;
    }

    static void write(Image image, long offset, byte[] bytes) {
        Futures.await(image.write(offset, MemorySegment.ofArray(bytes)));
    }

    static byte[] noise(long seed, int length) {
        var bytes = new byte[length];
        new SplittableRandom(seed).nextBytes(bytes);
        return bytes;
    }

    static void assertSame(String what, byte[] actual, byte[] expected) {
        assertThat(Arrays.mismatch(actual, expected))
                .as("first wrong byte of %s", what)
                .isEqualTo(-1);
    }

    static void assertFails(Errno errno, String message, Runnable action) {
        assertThatThrownBy(action::run)
                .hasMessageContaining(message)
                .isInstanceOfSatisfying(
                        StoreException.class, e -> assertThat(e.errno()).isEqualTo(errno));
    }

    @Override
    public void close() {
        store.deletePool(pool.name());
        store.deletePool(dataPool.name());
        store.close();
    }
}
