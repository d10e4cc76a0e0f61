package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.FaultyStore;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** The process dies after each store write of an operation in turn. Nothing is harmed, and repeating it finishes it. */
@Tag("faults")
@ParameterizedClass(name = "journaled: {0}")
@ValueSource(booleans = {false, true})
class InterruptedWorkTest {
    private static final byte[] DATA = noise(1, 130 * KIB);

    @Parameter
    boolean journaled;

    private Rig rig;
    private ImageRef clone;

    @BeforeEach
    void open(@TempDir Path directory) {
        rig = Rig.on(Stores.open(directory.toString()));
    }

    @AfterEach
    void close() {
        rig.close();
    }

    @Test
    void creating() {
        var options = options().withStriping(4096, 2).withDataPool(rig.dataPool.id());
        sweep(store -> new Images(store, rig.namespace).create("new", DATA.length, options), () -> {
            if (rig.images.find("new").isEmpty()) {
                if (rig.images.list().containsKey("new")) {
                    rig.images.remove("new");
                }
                rig.images.create("new", DATA.length, options);
            }
            var made = rig.images.find("new").orElseThrow();
            assertThat(rig.header(made).layout()).isEqualTo(options.layout());
            rig.with(made, image -> Rig.write(image, 0, DATA));
            assertSame("the new image", rig.content(made), DATA);
            assertThat(new ObjectMaps(rig.store, made).check(ObjectStore.HEAD)).isEmpty();
            rig.images.remove("new");
        });
    }

    @Test
    void cloning() {
        sweep(
                store -> new Images(store, rig.namespace)
                        .clone(snapshot(), "new", options().withStriping(4096, 2)),
                () -> {
                    rig.images
                            .find("new")
                            .ifPresent(ref -> assertSame("a clone that can be found", rig.content(ref), DATA));
                    if (rig.images.list().containsKey("new")) {
                        rig.images.remove("new");
                    }
                });
    }

    @Test
    void flattening() {
        sweep(store -> on(store, Image::flatten), () -> {
            assertIntact();
            var header = rig.header(clone);
            if (header.parent().isPresent() || header.formerParent().isPresent()) {
                on(rig.store, Image::flatten);
            }
            assertIntact();
            assertThat(rig.images.trash().list()).isEmpty();
        });
    }

    @Test
    void takingASnapshot() {
        sweep(
                store -> on(store, image -> image.createSnapshot("new")),
                () -> on(rig.store, image -> {
                    Rig.write(image, 0, new byte[DATA.length]);
                    image.header()
                            .snapshot("new")
                            .ifPresent(taken ->
                                    assertSame("the snapshot", rig.content(new SnapshotRef(clone, taken.id())), DATA));
                }));
    }

    @Test
    void removingASnapshot() {
        sweep(store -> on(store, image -> image.removeSnapshot("s")), () -> {
            if (!rig.header(clone).snapshots().isEmpty()) {
                on(rig.store, image -> image.removeSnapshot("s"));
            }
            assertThat(rig.header(clone).snapshots()).isEmpty();
            assertSame("the image", rig.content(clone), DATA);
        });
    }

    @Test
    void writingAndDiscarding() {
        sweep(
                store -> on(store, image -> {
                    Rig.write(image, 1, new byte[1]);
                    Futures.await(image.discard(64 * KIB, 64 * KIB));
                }),
                () -> {
                    assertSame("the snapshot", rig.content(snapshot()), DATA);
                    Image.open(rig.store, clone, Access.EXCLUSIVE).close(); // which replays a journal
                    byte[] head = rig.content(clone);
                    on(rig.store, Image::flatten);
                    assertSame("the flattened snapshot", rig.content(snapshot()), DATA);
                    assertSame("the head by its map", rig.content(rig.snapshot(clone, "t")), head);
                });
    }

    @Test
    void shrinking() {
        sweep(
                store -> on(store, image -> image.resize(KIB)),
                () -> on(rig.store, image -> {
                    image.resize(KIB);
                    image.resize(DATA.length);
                    image.flatten();
                    assertSame("the head", Rig.read(image), Arrays.copyOf(Arrays.copyOf(DATA, KIB), DATA.length));
                    assertSame("the snapshot", rig.content(snapshot()), DATA);
                }));
    }

    @Test
    void rollingBack() {
        sweep(
                image -> {
                    image.resize(3L * DATA.length);
                    Rig.write(image, 100 * KIB, noise(2, 200 * KIB));
                    Futures.await(image.discard(0, 64 * KIB));
                },
                store -> on(store, image -> image.rollBack("s")),
                () -> {
                    assertSame("the snapshot", rig.content(snapshot()), DATA);
                    on(rig.store, image -> image.rollBack("s"));
                    assertHeadIs(DATA);
                });
    }

    @Test
    void renaming() {
        sweep(store -> new Images(store, rig.namespace).rename("clone", "renamed"), () -> {
            assertThat(rig.images.find("clone").or(() -> rig.images.find("renamed")))
                    .contains(clone);
            if (rig.images.list().containsKey("clone")) {
                rig.images.rename("clone", "renamed");
            }
            assertThat(rig.images.list()).isEqualTo(Map.of("renamed", clone.id()));
            assertThat(rig.images.find("renamed")).contains(clone);
            assertThat(rig.images.find("clone")).isEmpty();
            rig.images.rename("renamed", "clone");
            assertIntact();
        });
    }

    @ParameterizedTest
    @CsvSource({"OBJECT_MAP, true", "OBJECT_MAP, false", "JOURNALING, true", "JOURNALING, false"})
    void changingAFeature(Feature feature, boolean wanted) {
        byte[] newer = noise(2, DATA.length);
        Consumer<Image> change = image -> image.setFeatures(Set.of(feature), wanted);
        sweep(
                image -> {
                    image.setFeatures(Set.of(feature), !wanted);
                    Rig.write(image, 0, Arrays.copyOf(newer, 64 * KIB));
                },
                store -> on(store, change),
                () -> {
                    on(
                            rig.store,
                            image -> Rig.write(image, 64 * KIB, Arrays.copyOfRange(newer, 64 * KIB, newer.length)));
                    assertHeadIs(newer);
                    on(rig.store, change);
                    assertThat(rig.header(clone).has(feature)).isEqualTo(wanted);
                    assertHeadIs(newer);
                    assertSame("the snapshot", rig.content(snapshot()), DATA);
                });
    }

    @Test
    void sparsifyingAndRebuildingTheMap() {
        byte[] holed = Arrays.copyOf(Arrays.copyOf(DATA, 10 * KIB), DATA.length);
        Consumer<Image> work = image -> {
            image.sparsify(4096);
            image.rebuildObjectMap(ObjectStore.HEAD);
        };
        sweep(
                image -> {
                    image.flatten();
                    Rig.write(image, 0, holed);
                },
                store -> on(store, work),
                () -> {
                    assertHeadIs(holed);
                    on(rig.store, work);
                    assertHeadIs(holed);
                    assertThat(new ObjectMaps(rig.store, clone).check(ObjectStore.HEAD))
                            .isEmpty();
                    assertSame("the snapshot", rig.content(snapshot()), DATA);
                });
    }

    @Test
    void removing() {
        sweep(
                image -> {
                    Rig.write(image, 0, DATA);
                    image.removeSnapshot("s");
                },
                store -> new Images(store, rig.namespace).remove("clone"),
                () -> {
                    rig.images.find("clone").ifPresent(_ -> assertHeadIs(DATA));
                    if (rig.images.list().containsKey("clone")) {
                        rig.images.remove("clone");
                    }
                });
    }

    @Test
    void movingToTheTrashAndBack() {
        sweep(
                store -> {
                    var trash = new Images(store, rig.namespace).trash();
                    trash.move("clone", TrashEntry.Source.USER, Duration.ZERO);
                    trash.restore(clone.id(), "clone");
                },
                () -> {
                    rig.images
                            .trash()
                            .find(clone.id())
                            .ifPresent(_ -> rig.images.trash().restore(clone.id(), "clone"));
                    assertThat(rig.images.find("clone")).contains(clone);
                    assertIntact();
                });
    }

    @Test
    void movingToTheTrashAndRemoving() {
        sweep(
                store -> {
                    on(store, image -> image.removeSnapshot("s"));
                    var trash = new Images(store, rig.namespace).trash();
                    trash.move("clone", TrashEntry.Source.USER, Duration.ZERO);
                    trash.remove(clone.id());
                },
                () -> rig.images
                        .trash()
                        .find(clone.id())
                        .ifPresent(_ -> rig.images.trash().remove(clone.id())));
    }

    /** Each round starts from a clone with a snapshot, whose parent is deleted, and ends by removing that clone. */
    private void sweep(Consumer<ObjectStore> operation, Runnable afterwards) {
        sweep(_ -> {}, operation, afterwards);
    }

    private void sweep(Consumer<Image> preparation, Consumer<ObjectStore> operation, Runnable afterwards) {
        for (int writes = 0; ; writes++) {
            rig.use(UUID.randomUUID().toString());
            var parent = rig.createWith("parent", DATA);
            clone = rig.clone(rig.snapshot(parent, "s"), "clone", options());
            rig.snapshot(clone, "s");
            rig.with(parent, image -> image.removeSnapshot("s"));
            rig.images.trash().move("parent", TrashEntry.Source.USER_PARENT, Duration.ZERO);
            on(rig.store, preparation);

            boolean died = FaultyStore.diesDuring(rig.store, writes, operation);
            afterwards.run();

            if (rig.images.list().containsKey("clone")) {
                on(rig.store, image -> image.header().snapshots().forEach(image::remove));
                rig.images.remove("clone");
            }
            assertThat(rig.leftovers()).as("left after " + writes + " writes").isEmpty();
            if (!died) {
                assertThat(writes).isGreaterThan(2);
                return;
            }
        }
    }

    private void on(ObjectStore store, Consumer<Image> work) {
        try (var image = Image.open(store, clone, Access.SHARED)) {
            work.accept(image);
        }
    }

    private ImageOptions options() {
        return Rig.small(journaled);
    }

    /** By its map, as a node reads it, and by its objects. */
    private void assertHeadIs(byte[] expected) {
        try (var image = Image.open(rig.store, clone, Access.EXCLUSIVE)) {
            assertSame("the head by its map", Rig.read(image), expected);
        }
        assertSame("the head", rig.content(clone), expected);
    }

    private SnapshotRef snapshot() {
        return new SnapshotRef(
                clone, rig.header(clone).snapshot("s").orElseThrow().id());
    }

    private void assertIntact() {
        assertSame("the clone", rig.content(clone), DATA);
        assertSame("its snapshot", rig.content(snapshot()), DATA);
    }
}
