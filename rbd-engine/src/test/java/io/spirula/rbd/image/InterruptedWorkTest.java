package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.testing.FaultyStore;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.function.Consumer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The process dies after each store write of an operation in turn. Nothing is harmed, and repeating it finishes it. */
@Tag("faults")
class InterruptedWorkTest {
    private static final byte[] DATA = noise(1, 130 * KIB);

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
    void cloning() {
        sweep(store -> new Images(store, rig.namespace).clone(snapshot(), "new", SMALL.withStriping(4096, 2)), () -> {
            rig.images.find("new").ifPresent(ref -> assertSame("a clone that can be found", rig.content(ref), DATA));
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
        for (int writes = 0; ; writes++) {
            rig.use("cut" + writes);
            var parent = rig.createWith("parent", DATA);
            clone = rig.clone(rig.snapshot(parent, "s"), "clone", SMALL);
            rig.snapshot(clone, "s");
            rig.with(parent, image -> image.removeSnapshot("s"));
            rig.images.trash().move("parent", TrashEntry.Source.USER_PARENT, Duration.ZERO);

            boolean died = diesDuring(operation, writes);
            afterwards.run();

            if (rig.images.list().containsKey("clone")) {
                on(rig.store, image -> image.header().snapshots().forEach(image::remove));
                rig.images.remove("clone");
            }
            assertThat(rig.leftovers()).as("left after " + writes + " writes").isEmpty();
            if (!died) {
                assertThat(writes).isGreaterThan(3);
                return;
            }
        }
    }

    private boolean diesDuring(Consumer<ObjectStore> operation, int writes) {
        try (var doomed = new FaultyStore(rig.store.newSession())) {
            doomed.dieAfterWrites(writes);
            try {
                operation.accept(doomed);
            } catch (StoreException e) {
                assertThat(doomed.isDead()).as(e.getMessage()).isTrue();
            }
            return doomed.isDead();
        }
    }

    private void on(ObjectStore store, Consumer<Image> work) {
        try (var image = Image.open(store, clone, Access.SHARED)) {
            work.accept(image);
        }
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
