package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.store.ObjectStore.HEAD;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.image.Extents.Extent;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.Seeds;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;

interface ExtentsCases extends OnRig {
    List<ImageOptions> WITH_AND_WITHOUT_MAPS = List.of(Rig.SMALL, Rig.SMALL.withFeatures(Set.of(Feature.LAYERING)));

    int extentHistories();

    /** False on Ceph, whose objects have no holes that a client can see. */
    boolean seesHoles();

    @Test
    default void applyingTheExtentsTurnsAnyOlderStateIntoTheNewer() {
        for (long seed : Seeds.of(1, extentHistories(), 10 * extentHistories())) {
            var history = new History(rig(), seed).withoutJournals();
            history.run(70);
            var random = new SplittableRandom(seed);
            history.images().forEach(model -> checkAllPairs(model, random));
            history.deleteAll();
        }
    }

    private void checkAllPairs(History.Model model, SplittableRandom random) {
        var header = rig().header(model.ref);
        var states = new LinkedHashMap<Long, byte[]>();
        states.put(ChangedChunks.NOTHING, new byte[0]);
        model.snapshots.forEach(
                (name, bytes) -> states.put(header.snapshot(name).orElseThrow().id(), bytes));
        states.put(HEAD, model.bytes);
        var ids = List.copyOf(states.keySet());
        for (int newer = 1; newer < ids.size(); newer++) {
            for (int older = 0; older < newer; older++) {
                var exact = of(model.ref, ids.get(newer)).since(ids.get(older));
                var part = exact.within(random.nextInt(200 * KIB), random.nextInt(200 * KIB));
                for (var asked : List.of(exact, exact.wholeObjects(), part)) {
                    check(model.name + " " + asked, asked, states.get(ids.get(older)), states.get(ids.get(newer)));
                }
            }
        }
    }

    private static void check(String what, Extents asked, byte[] older, byte[] newer) {
        int start = (int) Math.min(asked.offset(), newer.length);
        int end = start + (int) Math.min(asked.length(), newer.length - start);
        byte[] patched = Arrays.copyOf(older, newer.length);
        long position = start;
        for (var extent : asked.stream().toList()) {
            assertThat(extent.offset()).as(what).isBetween(position, extent.end() - 1);
            position = extent.end();
            byte[] source = extent.exists() ? newer : new byte[newer.length];
            System.arraycopy(source, (int) extent.offset(), patched, (int) extent.offset(), (int) extent.length());
        }
        assertThat(position).as(what).isLessThanOrEqualTo(end);
        Rig.assertSame(what, Arrays.copyOfRange(patched, start, end), Arrays.copyOfRange(newer, start, end));
    }

    @Test
    default void changesAreExactToTheBlock() {
        for (var options : WITH_AND_WITHOUT_MAPS) {
            var ref = rig().create("exact" + options.features().size(), 512 * KIB, options);
            rig().with(ref, image -> Rig.write(image, 0, Rig.noise(1, 256 * KIB)));
            long before = rig().snapshot(ref, "before").snapshotId();
            rig().with(ref, image -> {
                Rig.write(image, 8 * KIB + 5, Rig.noise(2, 10));
                image.createSnapshot("between");
                Futures.await(image.discard(80 * KIB, 8 * KIB));
                Futures.await(image.discard(128 * KIB, 64 * KIB));
                Rig.write(image, 392 * KIB, Rig.noise(3, 4 * KIB));
            });
            assertThat(of(ref, HEAD).since(before).stream())
                    .containsExactly(
                            kib(8, 4, true),
                            kib(80, 8, !seesHoles()),
                            kib(128, 64, false),
                            seesHoles() ? kib(392, 4, true) : kib(384, 12, true));
            assertThat(of(ref, HEAD).since(before).wholeObjects().stream())
                    .containsExactly(kib(0, 64, true), kib(64, 64, true), kib(128, 64, false), kib(384, 64, true));
            assertThat(of(ref, before).since(before).stream()).isEmpty();
            Rig.assertFails(Errno.INVALID, "newer", () -> of(ref, before).since(before + 1));
        }
    }

    @Test
    default void aClonesFirstWriteChangesOnlyItsOwnBlock() {
        var parent = rig().snapshot(rig().createWith("parent", Rig.noise(1, 128 * KIB)), "base");
        var clone = rig().clone(parent, "clone", Rig.SMALL);
        long before = rig().snapshot(clone, "before").snapshotId();
        rig().with(clone, image -> Rig.write(image, 68 * KIB, Rig.noise(2, 4 * KIB)));

        assertThat(of(clone, HEAD).since(before).stream()).containsExactly(kib(68, 4, true));
        assertThat(of(clone, HEAD).stream()).containsExactly(kib(0, 64, true), kib(64, 64, true));
        assertThat(of(clone, HEAD).withoutParents().stream()).containsExactly(kib(64, 64, true));
    }

    @Test
    default void aHugeImageTakesNoLongerThanItsData() {
        var mapped = rig().create("mapped", 1L << 44, ImageOptions.DEFAULT);
        var bare = rig().create("bare", 1L << 59, ImageOptions.DEFAULT.withFeatures(Set.of(Feature.LAYERING)));
        for (var ref : List.of(mapped, bare)) {
            long far = rig().header(ref).size() / 2;
            rig().with(ref, image -> Rig.write(image, far, Rig.noise(1, 4 * KIB)));
            assertThat(of(ref, HEAD).stream()).containsExactly(new Extent(far, 4 * KIB, true));
        }
    }

    @Test
    default void aScanOutlivesItsAncestorsButNotItsSnapshots() {
        var options = WITH_AND_WITHOUT_MAPS.getFirst().withOrder(12);
        var parent = rig().snapshot(rig().createWith("parent", Rig.noise(1, 160 * KIB)), "base");
        var clone = rig().clone(parent, "clone", options);
        var snapshot = rig().snapshot(clone, "own");
        var ofHead = of(clone, HEAD).stream().iterator();
        var ofSnapshot = of(clone, snapshot.snapshotId()).stream().iterator();
        var found = new ArrayList<>(List.of(ofHead.next()));

        rig().with(clone, Image::flatten);
        rig().with(clone, image -> image.removeSnapshot("own"));
        rig().with(parent.image(), image -> image.removeSnapshot("base"));
        rig().images.remove("parent");

        ofHead.forEachRemaining(found::add);
        assertThat(found.stream().mapToLong(Extent::length).sum()).isEqualTo(160 * KIB);
        Rig.assertFails(Errno.NOT_FOUND, "does not exist", ofSnapshot::next);
    }

    private Extents of(ImageRef image, long snapshotId) {
        return Extents.of(rig().store, image, snapshotId);
    }

    private static Extent kib(long offset, long length, boolean exists) {
        return new Extent(offset * KIB, length * KIB, exists);
    }
}
