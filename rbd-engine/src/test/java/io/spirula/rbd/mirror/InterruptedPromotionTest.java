package io.spirula.rbd.mirror;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.FaultyStore;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.function.Consumer;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A change of role dies after each of its store writes, each time on an image of its own, and is then repeated. */
@Tag("faults")
class InterruptedPromotionTest extends TwoSites {
    private static final int BYTES = 8 << 10;
    private static final List<String> NAMES =
            IntStream.range(0, 24).mapToObj(writes -> "cut" + writes).toList();

    @ParameterizedTest
    @EnumSource
    void demotingAndPromotingInOrder(MirrorMode mode) {
        mirrorAll(mode);
        NAMES.forEach(name -> write(a, name, 2));
        sweep(a, MirroredImage::demote);
        NAMES.forEach(name -> b.until("the demotion", () -> b.role(name).equals(Optional.of(MirrorInfo.Role.DEMOTED))));
        b.stop();
        sweep(b, image -> image.promote(false));

        assertPrimariesHold(2);
        if (mode == MirrorMode.SNAPSHOT) {
            NAMES.forEach(name -> b.mirrored(name).snapshot());
        }
        NAMES.forEach(name -> a.awaitState(name, b.state(b.ref(name))));
        assertRemovalLeavesNothing();
    }

    @ParameterizedTest
    @EnumSource
    void promotingByForce(MirrorMode mode) {
        mirrorAll(mode);
        a.stop();
        b.stop();
        sweep(b, image -> image.promote(true));

        assertPrimariesHold(1);
        assertRemovalLeavesNothing();
    }

    private void mirrorAll(MirrorMode mode) {
        for (String name : NAMES) {
            a.images.create(name, BYTES, Site.SMALL);
            write(a, name, 1);
            a.mirrored(name).enable(mode, Site.JOURNAL);
        }
        PairCases.connect(a, b);
        for (String name : NAMES) {
            b.until(
                    "the copy",
                    () -> b.status(name).state() == MirrorStatus.State.REPLAYING
                            && b.status(name).lastSync().isPresent());
            b.awaitState(name, a.state(a.ref(name)));
        }
    }

    private static void sweep(Site site, Consumer<MirroredImage> change) {
        var died = new ArrayList<Boolean>();
        for (String name : NAMES) {
            died.add(FaultyStore.diesDuring(
                    site.store, died.size(), store -> change.accept(new MirroredImage(store, site.ref(name)))));
            change.accept(site.mirrored(name));
        }
        assertThat(died)
                .as("the sweep goes from the first write past the last")
                .startsWith(true, true, true)
                .endsWith(false);
    }

    /** Then writes to each, as only a primary allows. */
    private void assertPrimariesHold(int seed) {
        for (String name : NAMES) {
            assertThat(b.role(name)).as(name).contains(MirrorInfo.Role.PRIMARY);
            assertThat(b.state(b.ref(name))).as(name).containsOnlyKeys("").containsValue(Site.digest(content(seed)));
            write(b, name, 3);
        }
    }

    private void assertRemovalLeavesNothing() {
        a.stop();
        var ids = List.copyOf(b.images.list().values());
        NAMES.forEach(b.images::remove);
        var place = b.pool.defaultNamespace();
        var left = new ArrayList<String>();
        b.store.listObjects(place, left::add);
        assertThat(left)
                .filteredOn(name -> ids.stream().anyMatch(name::contains))
                .filteredOn(name -> Futures.awaitFound(b.store.read(place.object(name), new Query.Size()))
                        .isPresent())
                .isEmpty();
    }

    private static void write(Site site, String name, int seed) {
        try (var image = Image.open(site.store, site.ref(name), Access.EXCLUSIVE)) {
            Futures.await(image.write(0, MemorySegment.ofArray(content(seed))));
        }
    }

    private static byte[] content(int seed) {
        var bytes = new byte[BYTES];
        new SplittableRandom(seed).nextBytes(bytes);
        return bytes;
    }
}
