package io.spirula.cli.repair;

import static io.spirula.cli.repair.Workbench.KIB;
import static io.spirula.cli.repair.Workbench.MIB;
import static io.spirula.cli.repair.Workbench.SMALL;
import static io.spirula.cli.repair.Workbench.noise;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.format.RbdCalls;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.CloneFormat;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What {@code locate}, {@code scrub} and {@code recover} do on every kind of store. */
abstract class RepairCases {
    private final List<Pool> pools = new ArrayList<>();
    ObjectStore store;
    Shell shell;
    Workbench bench;
    String pool;

    abstract String address();

    abstract Pool createPool();

    @BeforeEach
    void open() {
        store = Stores.open(address());
        shell = new Shell(address());
        bench = new Workbench(store, newPool());
        pool = bench.pool().name();
    }

    @AfterEach
    void close() {
        pools.forEach(each -> store.deletePool(each.name()));
        store.close();
    }

    Pool newPool() {
        pools.add(createPool());
        return pools.getLast();
    }

    private void assertNothingIsWrong() {
        assertThat(shell.json("scrub " + pool).getAsJsonArray("findings")).isEmpty();
        assertThat(shell.run("recover " + pool)).isEqualTo("There is nothing to recover.\n");
    }

    @Test
    void anImageComesBackByteForByteWithoutItsHeaderAndTheDirectory() {
        byte[] content = noise(1, 9 * MIB + 512);
        var lost = bench.create("lost", ImageOptions.DEFAULT, content);
        var before = bench.snapshot(lost, "before");
        byte[] older = content.clone();
        Arrays.fill(content, 5 * MIB, 6 * MIB, (byte) 7);
        bench.write(lost, 5 * MIB, Arrays.copyOfRange(content, 5 * MIB, 6 * MIB));
        var kept = bench.create("kept", SMALL, noise(2, KIB));
        bench.create("trashed", SMALL, noise(3, KIB));
        bench.images().trash().move("trashed", TrashEntry.Source.USER, Duration.ZERO);
        assertNothingIsWrong();
        bench.remove(ObjectNames.directory(bench.namespace()), ObjectNames.header(lost));

        assertThat(shell.failure("scrub " + pool))
                .contains("header: image 'lost' (id " + lost.id() + ") has lost its header")
                .contains("directory: image 'kept'");
        assertThat(shell.run("recover " + pool))
                .contains(
                        "rebuild the header of image 'lost'",
                        "guessed a size of " + content.length,
                        "Nothing was changed");
        assertThat(bench.images().list()).isEmpty();
        shell.run("recover --apply " + pool);

        assertThat(bench.images().list()).isEqualTo(Map.of("lost", lost.id(), "kept", kept.id()));
        bench.assertHolds("lost", content);
        assertThat(Arrays.equals(bench.content(before), older)).isTrue();
        bench.write(lost, 0, noise(4, KIB));
        assertThat(Arrays.equals(bench.content(before), older))
                .as("the snapshot is kept from new writes")
                .isTrue();
        assertNothingIsWrong();
    }

    @Test
    void eitherEndOfALinkBringsTheOtherBack() {
        byte[] content = noise(1, 256 * KIB);
        var parent = bench.create("parent", SMALL.withFeatures(Set.of(Feature.LAYERING)), content);
        var base = bench.snapshot(parent, "base");
        bench.write(parent, 0, noise(2, 256 * KIB));
        try (var image = Image.open(store, parent, Access.SHARED)) {
            image.protect("base");
        }
        var clones = List.of(
                bench.clone(base, "two", SMALL), bench.clone(base, "one", SMALL.withCloneFormat(CloneFormat.V1)));
        Arrays.fill(content, 70_000, 70_010, (byte) 0);
        clones.forEach(clone -> bench.write(clone, 70_000, new byte[10]));

        clones.forEach(clone -> bench.remove(ObjectNames.header(clone)));
        assertThat(shell.run("recover --apply " + pool)).contains("that of its parent", "inherits all of " + base);
        List.of("one", "two").forEach(name -> bench.assertHolds(name, content));

        bench.remove(ObjectNames.header(parent), ObjectNames.children(bench.namespace()));
        assertThat(shell.failure("scrub " + pool)).contains("parent: image 'two'", "which is missing");
        shell.run("recover --apply " + pool);
        List.of("one", "two").forEach(name -> bench.assertHolds(name, content));
        bench.assertHolds("parent", noise(2, 256 * KIB));
        assertNothingIsWrong();

        bench.change(ObjectNames.header(parent), RbdCalls.detachChild(base.snapshotId(), clones.getFirst()));
        assertThat(shell.run("recover --apply " + pool)).contains("list image 'two'");
        try (var image = Image.open(store, parent, Access.SHARED)) {
            assertThat(image.children(base.snapshotId())).hasSameElementsAs(clones);
        }
    }

    @Test
    void dataAloneInAnotherPoolIsEnoughOnceItsLayoutIsGiven() {
        byte[] content = noise(1, 300 * KIB);
        var data = newPool();
        var lost = bench.create(
                "lost",
                SMALL.withFeatures(Set.of(Feature.LAYERING))
                        .withStriping(4096, 3)
                        .withDataPool(data.id()),
                content);
        bench.remove(
                ObjectNames.directory(bench.namespace()),
                ObjectNames.header(lost),
                ObjectNames.id(bench.namespace(), "lost"));

        assertThat(shell.failure("scrub " + data.name())).contains("orphan: image id " + lost.id());
        assertThat(shell.run("recover " + pool)).contains("guessed no striping", "guessed the name");
        String layout = " --object-size 64K --stripe-unit 4K --stripe-count 3";
        assertThat(shell.failure("recover --apply --size 200K " + pool + layout))
                .contains("hold data up to byte 307200");
        assertThat(shell.failure("recover --apply --object-size 4K " + pool)).contains("object size is not 4096");
        shell.run("recover --apply --size 300K " + pool + layout);
        bench.assertHolds("recovered-" + lost.id(), content);
    }

    @Test
    void aDamagedHeaderKeepsWhatStillDecodes() {
        byte[] content = noise(1, 100_000);
        var image = bench.create("image", SMALL, content);
        new ImageMetadata(store, image).set("owner", "ledger");
        bench.snapshot(image, "named");
        bench.change(
                ObjectNames.header(image),
                new Change.SetOmap(Map.of(Keys.FEATURES, new byte[1], Keys.PARENT, new byte[3])));

        assertThat(shell.run("recover --apply " + pool))
                .contains("mend the header", "without the key parent")
                .doesNotContain("guessed a size");
        bench.assertHolds("image", content);
        assertThat(new ImageMetadata(store, image).get("owner")).contains("ledger");
        assertThat(bench.header(image).snapshot("named")).isPresent();
        assertNothingIsWrong();
    }

    @Test
    void aMapThatHidesAnObjectIsTakenOutOfUseAndRebuilt() {
        byte[] content = noise(1, 256 * KIB);
        var image = bench.create("image", SMALL, content);
        bench.change(
                ObjectNames.objectMap(image, ObjectStore.HEAD),
                RbdCalls.updateMap(2, 3, Optional.empty(), ObjectState.ABSENT));

        assertThat(shell.failure("scrub " + pool))
                .contains("object-map: ", bench.header(image).dataObject(2).name());
        bench.assertHolds("image", content);
        shell.run("recover --apply " + pool);
        assertThat(bench.header(image).flags()).isZero();
        assertNothingIsWrong();
    }

    @Test
    void locateNamesTheAncestorThatSuppliesAByte() {
        var parent = bench.create("parent", SMALL, noise(1, 256 * KIB));
        var clone = bench.clone(bench.snapshot(parent, "base"), "clone", SMALL.withStriping(8 * KIB, 2));
        bench.write(clone, 0, noise(2, 1));

        var own = shell.json("locate " + pool + "/clone 17000");
        assertThat(own.get("object").getAsString())
                .isEqualTo(bench.header(clone).dataObject(0).name());
        assertThat(own.get("object_offset").getAsLong()).isEqualTo(17_000 - 8 * KIB);
        assertThat(own.get("length").getAsLong()).isEqualTo(24 * KIB - 17_000);
        assertThat(own.get("exists").getAsBoolean()).isTrue();
        assertThat(own.has("inherited_from")).isFalse();

        var inherited = shell.json("locate " + pool + "/clone 200K").getAsJsonObject("inherited_from");
        assertThat(inherited.get("image").getAsString()).isEqualTo(pool + "/parent@base");
        assertThat(inherited.get("object").getAsString())
                .isEqualTo(bench.header(parent).dataObject(3).name());
        assertThat(inherited.get("object_offset").getAsLong()).isEqualTo(8 * KIB);
        assertThat(shell.run("locate " + pool + "/parent@base 0")).contains("exists: true");
        assertThat(shell.failure("locate " + pool + "/clone 256K")).contains("no offset 262144");
    }
}
