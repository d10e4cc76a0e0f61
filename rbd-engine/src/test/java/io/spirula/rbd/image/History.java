package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** A seeded random history of a few related images, with a model of what each image and snapshot must hold. */
final class History {
    private static final int MAX_SIZE = 384 * Rig.KIB;
    private static final int MAX_IMAGES = 6;

    private final Rig rig;
    private final SplittableRandom random;
    private final String label;
    private final List<Model> live = new ArrayList<>();
    private final List<String> log = new ArrayList<>();
    private int names;
    private boolean journals = true;
    private boolean diffs = true;

    /** An image stays open, as it would on a node. */
    static final class Model {
        String name;
        ImageRef ref;
        Image handle;
        byte[] bytes;
        final Map<String, byte[]> snapshots = new LinkedHashMap<>();
    }

    History(Rig rig, long seed) {
        this.rig = rig;
        this.random = new SplittableRandom(seed);
        this.label = "seed" + seed;
    }

    /** Journals hold times and pool ids throughout, so they cannot be compared between stores. */
    History withoutJournals() {
        journals = false;
        return this;
    }

    /** Rolling back, sparsifying and deep copying follow a diff. Ceph's is coarser, so they may cut more zeros off. */
    History withoutDiffs() {
        diffs = false;
        return this;
    }

    List<Model> images() {
        return live;
    }

    void run(int steps) {
        try {
            for (int i = 0; i < steps; i++) {
                step();
                if (i % 25 == 24) {
                    verify();
                }
            }
            verify();
        } catch (RuntimeException | AssertionError e) {
            close();
            throw new AssertionError(label + " failed after:\n" + String.join("\n", log), e);
        }
    }

    void close() {
        live.forEach(model -> model.handle.close());
    }

    void deleteAll() {
        while (!live.isEmpty()) {
            delete(pick(live));
        }
    }

    private void step() {
        if (live.isEmpty()) {
            create();
        }
        var model = pick(live);
        int dice = random.nextInt(120);
        if (dice < 30) {
            writeSeveral(model);
        } else if (dice < 45) {
            discard(model);
        } else if (dice < 55) {
            resize(model);
        } else if (dice < 68) {
            snapshot(model);
        } else if (dice < 74) {
            removeSnapshot(model);
        } else if (dice < 86) {
            cloneOf(model);
        } else if (dice < 91) {
            flatten(model);
        } else if (dice < 95) {
            delete(model);
        } else if (dice < 98) {
            log.add("reopen " + model.name);
            model.handle.close();
            open(model);
        } else if (dice < 105) {
            rollBack(model);
        } else if (dice < 109) {
            sparsify(model);
        } else if (dice < 113) {
            toggleMaps(model);
        } else if (dice < 115) {
            rename(model);
        } else if (dice < 118) {
            copy(model);
        } else if (live.size() < MAX_IMAGES) {
            create();
        }
    }

    private void rollBack(Model model) {
        if (diffs && !model.snapshots.isEmpty()) {
            String name = pick(List.copyOf(model.snapshots.keySet()));
            log.add("roll back " + model.name + "@" + name);
            model.handle.rollBack(name);
            model.bytes = model.snapshots.get(name).clone();
        }
    }

    private void sparsify(Model model) {
        int[] range = range(model, MAX_SIZE);
        log.add("write zeros and sparsify " + model.name + " " + range[0] + "+" + range[1]);
        Arrays.fill(model.bytes, range[0], range[0] + range[1], (byte) 0);
        Rig.write(model.handle, range[0], new byte[range[1]]);
        if (diffs) {
            model.handle.sparsify(4096);
        }
    }

    private void toggleMaps(Model model) {
        var header = model.handle.header();
        if (header.has(Feature.EXCLUSIVE_LOCK)) {
            boolean wanted = !header.has(Feature.OBJECT_MAP);
            log.add((wanted ? "enable" : "disable") + " the maps of " + model.name);
            maintain(model, image -> {
                image.setFeatures(Feature.MAPS, wanted);
                if (wanted) {
                    image.header().snapshots().forEach(snapshot -> image.rebuildObjectMap(snapshot.id()));
                    image.rebuildObjectMap(ObjectStore.HEAD);
                }
            });
        }
    }

    private void rename(Model model) {
        String name = nextName();
        log.add("rename " + model.name + " " + name);
        rig.images.rename(model.name, name);
        model.name = name;
    }

    private void copy(Model source) {
        if (live.size() >= MAX_IMAGES) {
            return;
        }
        var copy = new ImageCopy(rig.store, source.ref, ObjectStore.HEAD, rig.store, _ -> {});
        var options = options();
        String name = nextName();
        boolean deep = random.nextBoolean() && diffs;
        log.add((deep ? "deep copy " : "copy ") + source.name + " " + name + " " + options);
        String id = deep
                ? copy.deep(rig.images, name, options, random.nextBoolean())
                : copy.flat(rig.images, name, options, 4096);
        add(name, new ImageRef(rig.namespace, id), source.bytes.clone());
        if (deep) {
            live.getLast().snapshots.putAll(source.snapshots);
        }
    }

    private void create() {
        var options = options();
        int size = 1 + random.nextInt(MAX_SIZE);
        String name = nextName();
        log.add("create " + name + " " + size + " " + options);
        add(name, rig.create(name, size, options), new byte[size]);
    }

    private void cloneOf(Model parent) {
        if (parent.snapshots.isEmpty()) {
            snapshot(parent);
        }
        if (live.size() >= MAX_IMAGES) {
            return;
        }
        String snapshot = pick(List.copyOf(parent.snapshots.keySet()));
        var options = options();
        String name = nextName();
        log.add("clone " + parent.name + "@" + snapshot + " " + name + " " + options);
        add(
                name,
                rig.clone(snapshotRef(parent, snapshot), name, options),
                parent.snapshots.get(snapshot).clone());
    }

    private void add(String name, ImageRef ref, byte[] bytes) {
        var model = new Model();
        model.name = name;
        model.ref = ref;
        model.bytes = bytes;
        open(model);
        live.add(model);
    }

    private void open(Model model) {
        model.handle = Image.open(rig.store, model.ref, random.nextBoolean() ? Access.SHARED : Access.EXCLUSIVE);
    }

    private ImageOptions options() {
        int order = random.nextInt(12, 18);
        var options = ImageOptions.DEFAULT.withOrder(order);
        if (random.nextBoolean()) {
            options = options.withStriping(1L << random.nextInt(11, order + 1), random.nextInt(1, 6));
        }
        options = options.withFeatures(pick(List.of(
                options.features(),
                options.features(),
                Feature.in(Feature.bits(options.features()) | (journals ? Feature.JOURNALING.bit() : 0)),
                Set.of(Feature.LAYERING),
                Set.of(Feature.LAYERING, Feature.DEEP_FLATTEN, Feature.EXCLUSIVE_LOCK),
                Set.of(Feature.LAYERING, Feature.EXCLUSIVE_LOCK, Feature.OBJECT_MAP, Feature.FAST_DIFF))));
        return random.nextInt(4) == 0 ? options.withDataPool(rig.dataPool.id()) : options;
    }

    /** Neighbouring writes in flight together, which race to mark and copy up the same objects. */
    private void writeSeveral(Model model) {
        int[] range = range(model, 100 * Rig.KIB);
        log.add("write " + model.name + " " + range[0] + "+" + range[1]);
        byte[] data = Rig.noise(random.nextLong(), range[1]);
        System.arraycopy(data, 0, model.bytes, range[0], data.length);
        var writes = new ArrayList<CompletableFuture<Void>>();
        for (int done = 0; done < data.length; ) {
            int length = random.nextBoolean() ? data.length - done : 1 + random.nextInt(data.length - done);
            writes.add(model.handle.write(
                    range[0] + done, MemorySegment.ofArray(data).asSlice(done, length)));
            done += length;
        }
        Futures.await(Futures.all(writes));
    }

    private void discard(Model model) {
        int[] range = range(model, MAX_SIZE);
        log.add("discard " + model.name + " " + range[0] + "+" + range[1]);
        Arrays.fill(model.bytes, range[0], range[0] + range[1], (byte) 0);
        Futures.await(
                random.nextBoolean()
                        ? model.handle.discard(range[0], range[1])
                        : model.handle.writeZeroes(range[0], range[1]));
    }

    private int[] range(Model model, int maxLength) {
        int offset = aligned(random.nextInt(model.bytes.length + 1));
        return new int[] {offset, Math.min(aligned(random.nextInt(maxLength)), model.bytes.length - offset)};
    }

    private int aligned(int value) {
        return value & -pick(List.of(1, 512, 4096, 32768));
    }

    private void resize(Model model) {
        int size = aligned(random.nextInt(MAX_SIZE));
        log.add("resize " + model.name + " " + size);
        maintain(model, image -> image.resize(size));
        model.bytes = Arrays.copyOf(model.bytes, size);
    }

    private void snapshot(Model model) {
        String name = nextName();
        log.add("snapshot " + model.name + "@" + name);
        maintain(model, image -> image.createSnapshot(name));
        model.snapshots.put(name, model.bytes.clone());
    }

    private void removeSnapshot(Model model) {
        if (!model.snapshots.isEmpty()) {
            String name = pick(List.copyOf(model.snapshots.keySet()));
            log.add("remove " + model.name + "@" + name);
            maintain(model, image -> image.removeSnapshot(name));
            model.snapshots.remove(name);
        }
    }

    private void flatten(Model model) {
        if (model.handle.header().parent().isPresent()) {
            log.add("flatten " + model.name);
            maintain(model, Image::flatten);
            assertThat(model.handle.depth()).isZero();
        }
    }

    private void delete(Model model) {
        log.add("delete " + model.name);
        model.snapshots.keySet().forEach(model.handle::removeSnapshot);
        boolean hasClones = !model.handle.header().snapshots().isEmpty();
        model.handle.close();
        live.remove(model);
        if (hasClones) {
            rig.images.trash().move(model.name, TrashEntry.Source.USER_PARENT, Duration.ZERO);
        } else {
            rig.images.remove(model.name);
        }
    }

    /** Half of all maintenance comes from a second client, as a controller's would. */
    private void maintain(Model model, Consumer<Image> work) {
        if (random.nextBoolean()) {
            work.accept(model.handle);
        } else {
            rig.with(model.ref, work);
        }
    }

    private void verify() {
        for (var model : live) {
            Rig.assertSame(model.name, Rig.read(model.handle), model.bytes);
            Rig.assertSame(model.name + " without its map", rig.content(model.ref), model.bytes);
            model.snapshots.forEach((name, bytes) ->
                    Rig.assertSame(model.name + "@" + name, rig.content(snapshotRef(model, name)), bytes));
            var header = rig.header(model.ref);
            if (header.has(Feature.OBJECT_MAP)) {
                assertThat(new ObjectMaps(rig.store, model.ref).check(ObjectStore.HEAD))
                        .isEmpty();
            }
            assertThat(header.flags()).as("flags of " + model.name).isZero();
            assertThat(header.snapshots()).allMatch(snapshot -> snapshot.flags() == 0);
        }
    }

    private SnapshotRef snapshotRef(Model model, String name) {
        return new SnapshotRef(
                model.ref, model.handle.header().snapshot(name).orElseThrow().id());
    }

    private String nextName() {
        return label + "-" + names++;
    }

    private <T> T pick(List<T> items) {
        return items.get(random.nextInt(items.size()));
    }
}
