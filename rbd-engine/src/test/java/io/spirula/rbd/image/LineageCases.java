package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.assertFails;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.internal.async.Background;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Clones and their parents. */
interface LineageCases extends OnRig {
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    default void anOpenGrandchildKeepsItsBytesWhenItsParentIsFlattenedAndTheGrandparentRemoved(boolean objectMaps) {
        var options = objectMaps ? SMALL : SMALL.withFeatures(Set.of(Feature.LAYERING, Feature.DEEP_FLATTEN));
        byte[] data = noise(1, 512 * KIB);
        var a = rig().createWith("a", data);
        var b = rig().clone(rig().snapshot(a, "s"), "b", options);
        var c = rig().clone(rig().snapshot(b, "s"), "c", options);
        try (var reader = Image.open(rig().store, c, Access.READ_ONLY);
                var writer = Image.open(rig().store, c, Access.EXCLUSIVE)) {
            // Both now know the old ancestry.
            assertSame("c", Rig.read(reader), data);
            assertSame("c", Rig.read(writer), data);

            rig().with(b, Image::flatten);
            rig().with(a, image -> image.removeSnapshot("s"));
            rig().images.remove("a");

            assertSame("c", Rig.read(reader), data);
            Rig.write(writer, 100 * KIB, new byte[] {data[100 * KIB] = 7});
            assertSame("c after a copy-up", Rig.read(writer), data);
        }
    }

    @Test
    default void anOpenGrandchildShrinksAfterItsGrandparentHasGone() {
        byte[] data = noise(1, 512 * KIB);
        var a = rig().createWith("a", data);
        var b = rig().clone(rig().snapshot(a, "s"), "b", SMALL);
        rig().with(rig().clone(rig().snapshot(b, "s"), "c", SMALL), c -> {
            Rig.read(c);
            rig().with(b, Image::flatten);
            rig().with(a, image -> image.removeSnapshot("s"));
            rig().images.remove("a");

            c.resize(100 * KIB);

            assertSame("c", Rig.read(c), Arrays.copyOf(data, 100 * KIB));
        });
    }

    @Test
    default void aMissingParentIsAnErrorAndNeverZeros() {
        var parent = rig().snapshot(rig().createWith("a", noise(1, 128 * KIB)), "s");
        var child = rig().clone(parent, "b", SMALL);
        try (var open = rig().open(child)) {
            Rig.read(open, 0, 1);
            rig().store.removeSnapshotId(rig().pool.id(), parent.snapshotId());
            var header = rig().header(parent.image());
            for (var object : List.of(ObjectNames.header(parent.image()), header.dataObject(0), header.dataObject(1))) {
                Futures.await(rig().store.write(object, new Change.Remove()));
            }

            assertFails(Errno.IO, parent + " holds data that is needed", () -> Rig.read(open));
            assertFails(Errno.IO, "is missing", () -> Rig.write(open, 0, new byte[1]));
        }
        assertFails(Errno.IO, "is missing", () -> rig().content(child));
        rig().images.remove("b");
    }

    @Test
    default void deletedAncestorsCountForDepthAndGoWithTheirLastClone() {
        var image = rig().createWith("0", noise(1, KIB));
        for (int depth = 1; depth <= Images.MAX_DEPTH; depth++) {
            var parent = image;
            image = rig().clone(rig().snapshot(parent, "s"), "" + depth, SMALL);
            rig().with(parent, open -> open.removeSnapshot("s"));
            rig().images.trash().move("" + (depth - 1), TrashEntry.Source.USER_PARENT, Duration.ZERO);
        }
        var deepest = rig().snapshot(image, "s");
        assertFails(Errno.TOO_DEEP, "flatten it first", () -> rig().clone(deepest, "more", SMALL));
        assertSame("the deepest clone", rig().content(deepest), noise(1, KIB));

        rig().with(image, open -> {
            assertThat(open.depth()).isEqualTo(Images.MAX_DEPTH);
            open.flatten();
        });

        assertThat(rig().images.trash().list()).isEmpty();
        assertSame("the flattened snapshot", rig().content(deepest), noise(1, KIB));
    }

    @Test
    default void aParentStaysInTheTrashUntilItsDelayHasPassed() {
        var parent = rig().createWith("a", noise(1, KIB));
        rig().clone(rig().snapshot(parent, "s"), "b", SMALL);
        rig().with(parent, image -> image.removeSnapshot("s"));
        assertFails(Errno.NOT_EMPTY, "has clones", () -> rig().images.remove("a"));
        rig().images.trash().move("a", TrashEntry.Source.USER_PARENT, Duration.ofHours(1));

        rig().images.remove("b");

        assertThat(rig().header(parent).snapshots()).isEmpty();
        assertSame("the parent", rig().content(parent), noise(1, KIB));
    }

    @Test
    default void aCloneOfFormatOneNeedsAndKeepsItsSnapshotProtected() {
        var options = SMALL.withCloneFormat(CloneFormat.V1);
        var parent = rig().createWith("a", noise(1, KIB));
        var snapshot = rig().snapshot(parent, "s");
        assertFails(Errno.INVALID, "must be protected", () -> rig().clone(snapshot, "b", options));
        rig().with(parent, image -> {
            image.protect("s");
            var child = rig().clone(snapshot, "b", options);
            assertThat(image.children(snapshot.snapshotId())).containsExactly(child);
            assertFails(Errno.BUSY, "has clones", () -> image.unprotect("s"));
            assertFails(Errno.BUSY, "is protected", () -> image.removeSnapshot("s"));

            rig().with(child, Image::flatten);
            image.unprotect("s");
            image.removeSnapshot("s");
            assertSame("the clone", rig().content(child), noise(1, KIB));
        });
    }

    @Test
    default void siblingsRemovedTogetherTakeTheirDeletedParentWithThem() {
        var parent = rig().createWith("a", noise(1, KIB));
        var names = List.of("b", "c", "d", "e");
        for (String name : names) {
            rig().clone(rig().snapshot(parent, name), name, SMALL);
            rig().with(parent, image -> image.removeSnapshot(name));
        }
        rig().images.trash().move("a", TrashEntry.Source.USER_PARENT, Duration.ZERO);

        names.stream()
                .map(name -> Background.run("removing", () -> rig().images.remove(name)))
                .toList()
                .forEach(removal -> assertThat(removal.join()).isTrue());

        assertThat(rig().leftovers()).isEmpty();
    }
}
