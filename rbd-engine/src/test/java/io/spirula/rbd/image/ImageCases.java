package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.assertFails;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** One image: its settings, its refusals and its object map. */
interface ImageCases extends OnRig {
    @ParameterizedTest
    @CsvSource({"12, 4096, 1", "12, 16, 3", "25, 33554432, 1", "25, 65536, 7"})
    default void extremeLayoutsKeepTheirBytesThroughAClone(int order, long unit, long count) {
        var options = ImageOptions.DEFAULT.withOrder(order).withStriping(unit, count);
        long offset = (3L << order) * count - 5000;
        byte[] data = noise(order, 12_000);
        var parent = rig().create("parent", 8 * count << order, options);
        rig().with(parent, image -> Rig.write(image, offset, data));

        rig().with(rig().clone(rig().snapshot(parent, "s"), "child", options), child -> {
            Rig.write(child, offset + 4990, new byte[20]);
            Arrays.fill(data, 4990, 5010, (byte) 0);
            assertSame("the clone", Rig.read(child, offset, data.length), data);
        });
    }

    @Test
    default void offsetsPastFourGibibytesWork() {
        rig().with(rig().create("big", 16L << 40, ImageOptions.DEFAULT), image -> {
            Rig.write(image, image.size() - 9, noise(1, 9));
            image.createSnapshot("s");
            assertSame("the end", Rig.read(image, image.size() - 9, 9), noise(1, 9));
            assertSame("the same place 4 GiB lower", Rig.read(image, image.size() - 9 - (1L << 32), 9), new byte[9]);
        });
    }

    @Test
    default void badSettingsAreRefusedAndLeaveNothing() {
        var images = rig().images;
        assertFails(Errno.INVALID, "no /, @", () -> images.create("a/b", MIB, SMALL));
        assertFails(Errno.INVALID, "1 to 255 bytes", () -> images.create("é".repeat(128), MIB, SMALL));
        assertFails(Errno.INVALID, "4 KiB to 32 MiB", () -> images.create("a", MIB, SMALL.withOrder(26)));
        assertFails(Errno.INVALID, "must divide", () -> images.create("a", MIB, SMALL.withStriping(3000, 2)));
        assertFails(Errno.INVALID, "not -1", () -> images.create("a", -1, SMALL));
        assertFails(Errno.TOO_BIG, "larger objects", () -> images.create("a", 1L << 50, SMALL));
        assertFails(
                Errno.INVALID,
                "object-map needs exclusive-lock",
                () -> images.create("a", MIB, SMALL.withFeatures(Set.of(Feature.OBJECT_MAP))));
        assertFails(
                Errno.UNSUPPORTED,
                "migrating",
                () -> images.create("a", MIB, SMALL.withFeatures(Set.of(Feature.MIGRATING))));
        assertThat(rig().leftovers()).isEmpty();
    }

    @Test
    default void namesAndMetadataMayBeAnyText() {
        var ref = rig().create("卷 $(ü)", MIB, SMALL.withMetadata(Map.of("ключ", "值\n")));

        assertThat(rig().images.list()).containsExactly(Map.entry("卷 $(ü)", ref.id()));
        assertThat(rig().images.find("卷 $(ü)")).contains(ref);
        assertFails(Errno.EXISTS, "already exists", () -> rig().create("卷 $(ü)", MIB, SMALL));
        rig().with(ref, image -> {
            image.metadata().set("b", "");
            assertThat(image.metadata().all()).isEqualTo(Map.of("ключ", "值\n", "b", ""));
            image.metadata().remove("ключ");
            image.metadata().remove("ключ");
            assertThat(image.metadata().get("ключ")).isEmpty();
        });
    }

    @Test
    default void metadataIsLimitedByItsBytes() {
        var nearlyFull = new HashMap<String, String>();
        IntStream.range(0, 63).forEach(key -> nearlyFull.put("k" + key, "x".repeat(64 << 10)));
        nearlyFull.put("last", "x".repeat(32 << 10));
        var metadata = new ImageMetadata(rig().store, rig().create("a", MIB, SMALL.withMetadata(nearlyFull)));

        assertFails(Errno.TOO_BIG, "remove some first", () -> metadata.set("last", "ü".repeat(32 << 10)));
        metadata.set("last", "ü".repeat(31 << 10));

        assertThat(metadata.get("last")).contains("ü".repeat(31 << 10));
    }

    @Test
    default void anImageWithAnUnknownFeatureIsRefusedByName() {
        var ref = rig().create("a", MIB, SMALL);
        byte[] bits = new Encoder().u64(Feature.MIGRATING.bit() | 1L << 40 | 1).toBytes();
        Futures.await(rig().store.write(ObjectNames.header(ref), new Change.SetOmap(Map.of(Keys.FEATURES, bits))));

        assertFails(Errno.UNSUPPORTED, "migrating, unknown bits 0x10000000000", () -> rig().content(ref));
        assertFails(Errno.UNSUPPORTED, "migrating", () -> rig().images.remove("a"));
        assertThat(rig().images.find("a")).contains(ref);
    }

    @Test
    default void ioOutsideTheImageOrOnAReadOnlyOneChangesNothing() {
        var ref = rig().create("a", MIB, SMALL);
        var snapshot = rig().snapshot(ref, "s");
        var closed = rig().open(ref);
        assertFails(Errno.OUT_OF_RANGE, "at offset 1048575", () -> Rig.write(closed, MIB - 1, new byte[2]));
        assertFails(Errno.OUT_OF_RANGE, "do not fit", () -> Rig.read(closed, -1, 2));
        assertFails(Errno.OUT_OF_RANGE, "do not fit", () -> Futures.await(closed.discard(1, Long.MAX_VALUE)));
        assertFails(Errno.INVALID, "may not shrink", () -> closed.grow(KIB));
        closed.close();
        assertFails(Errno.DISCONNECTED, "closed", () -> Rig.write(closed, 0, new byte[1]));
        try (var image = Image.openSnapshot(rig().store, snapshot)) {
            assertFails(Errno.READ_ONLY, "reading only", () -> Rig.write(image, 0, new byte[1]));
            assertFails(Errno.READ_ONLY, "reading only", () -> image.resize(0));
        }
        rig().with(ref, image -> assertThat(image.isBlank()).isTrue());
    }

    @Test
    default void onlyAnImageWithNoDataAndNoParentIsBlank() {
        var ref = rig().create("a", MIB, SMALL.withFeatures(Set.of(Feature.LAYERING)));
        rig().with(
                        rig().clone(rig().snapshot(ref, "s"), "b", SMALL),
                        clone -> assertThat(clone.isBlank()).isFalse());
        rig().with(ref, image -> {
            assertThat(image.isBlank()).isTrue();
            Rig.write(image, MIB - 1, new byte[1]);
            assertThat(image.isBlank()).isFalse();
        });
    }

    @Test
    default void aDamagedObjectMapIsFlaggedAndBypassed() {
        byte[] data = noise(1, 256 * KIB);
        var ref = rig().createWith("a", data);
        var allAbsent = new Change.Write(ObjectStates.HEADER_BYTES, MemorySegment.ofArray(new byte[1]));
        Futures.await(rig().store.write(ObjectNames.objectMap(ref, ObjectStore.HEAD), allAbsent));

        try (var image = Image.open(rig().store, ref, Access.EXCLUSIVE)) {
            assertSame("the image", Rig.read(image), data);
            assertThat(image.isBlank()).isFalse();
            var snapshot = image.createSnapshot("s");
            assertThat(snapshot.flags()).isEqualTo(ImageHeader.OBJECT_MAP_INVALID | ImageHeader.FAST_DIFF_INVALID);
            assertSame("its snapshot", rig().content(new SnapshotRef(ref, snapshot.id())), data);
            image.removeSnapshot("s");
        }
        rig().images.remove("a");
        assertThat(rig().leftovers()).isEmpty();
    }

    @Test
    default void anImageThatIsOpenOrHasSnapshotsIsNotRemoved() {
        var ref = rig().createWith("a", noise(1, KIB));
        rig().with(ref, image -> {
            String holder = "client." + rig().store.session().id();
            assertFails(Errno.BUSY, holder, () -> rig().images.remove("a"));
            assertFails(
                    Errno.BUSY, holder, () -> rig().images.trash().move("a", TrashEntry.Source.USER, Duration.ZERO));
            image.createSnapshot("s");
            assertFails(Errno.EXISTS, "'s'", () -> image.createSnapshot("s"));
            assertFails(Errno.NOT_FOUND, "'t'", () -> image.removeSnapshot("t"));
        });
        assertFails(Errno.NOT_EMPTY, "has snapshots", () -> rig().images.remove("a"));
        assertSame("the image", rig().content(rig().images.find("a").orElseThrow()), noise(1, KIB));
    }

    @Test
    default void theTrashGivesAnImageBackUnderAFreeName() {
        var ref = rig().createWith("a", noise(1, KIB));
        var trash = rig().images.trash();
        trash.move("a", TrashEntry.Source.USER, Duration.ofHours(1));
        var entry = trash.list().get(ref.id());
        assertThat(Duration.between(entry.deletedAt(), entry.keepUntil())).hasHours(1);
        rig().create("a", KIB, SMALL);

        assertFails(Errno.EXISTS, "'a'", () -> trash.restore(ref.id(), "a"));
        assertThat(trash.find(ref.id())).contains(entry);
        trash.restore(ref.id(), "b");

        assertThat(trash.list()).isEmpty();
        assertSame("the image", rig().content(rig().images.find("b").orElseThrow()), noise(1, KIB));
        assertFails(Errno.NOT_FOUND, "not in the trash", () -> trash.remove(ref.id()));
    }
}
