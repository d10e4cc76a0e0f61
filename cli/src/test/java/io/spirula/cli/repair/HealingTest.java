package io.spirula.cli.repair;

import static io.spirula.cli.repair.Workbench.KIB;
import static io.spirula.cli.repair.Workbench.SMALL;
import static io.spirula.cli.repair.Workbench.noise;
import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Rot;
import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Damage to the files of an embedded store. */
class HealingTest {
    private final byte[] content = noise(1, 256 * KIB);

    @TempDir
    private Path directory;

    @Test
    void aFlippedBitIsFoundNeverReturnedAndHealedFromTheMirror() {
        try (var sites = new TwoSites(directory)) {
            var bench = new Workbench(sites.a.store, sites.a.store.pool(POOL));
            var image = bench.create("ledger", SMALL, content);
            var monday = bench.snapshot(image, "monday");
            var clone = bench.clone(monday, "clone", SMALL);
            bench.write(clone, 64 * KIB, Arrays.copyOfRange(content, 64 * KIB, 65 * KIB));
            byte[] newer = content.clone();
            Arrays.fill(newer, 0, 8 * KIB, (byte) 1);
            bench.write(image, 0, Arrays.copyOf(newer, 8 * KIB));
            sites.a.mirror("ledger").enable(MirrorMode.SNAPSHOT, JournalOptions.DEFAULT);
            eventually(() ->
                    assertThat(sites.b.mirror("ledger").status().lastSync()).isPresent());
            long used = bench.store().space(bench.pool().id()).usedBytes();

            // One block that only the snapshot has, and one that the head and the clone share with it.
            Rot.flipBit(sites.a.directory, content, 5000);
            Rot.flipBit(sites.a.directory, content, 100_000);
            assertThatThrownBy(() -> bench.content("ledger")).hasMessageContaining("fails its checksum");
            assertThatThrownBy(() -> bench.content(monday)).hasMessageContaining("fails its checksum");

            assertThat(new Shell(sites.a.directory.toString()).run("scrub " + POOL))
                    .contains(
                            "offset 4096 of image 'ledger' at snapshot 'monday'",
                            "offset 98304 of image 'clone'",
                            "faults: 0");
            bench.assertHolds("ledger", newer);
            bench.assertHolds("clone", content);
            assertThat(bench.content(monday)).isEqualTo(content);
            assertThat(bench.store().space(bench.pool().id()).usedBytes())
                    .as("the snapshot still shares")
                    .isEqualTo(used);

            Rot.flipBit(sites.b.directory, content, 200_000);
            assertThat(new Shell(sites.b.directory.toString()).run("scrub " + POOL))
                    .contains("healed: ");
            assertThat(Workbench.read(Image.open(sites.b.store, sites.b.image("ledger"), Access.READ_ONLY)))
                    .isEqualTo(newer);
        }
    }

    @Test
    void aLostSegmentIsHealedOnlyByACopyWithTheSameBytes() throws IOException {
        Path damaged = storeWith("damaged", content);
        Files.delete(damaged.resolve("data/000000000002.segment"));
        var shell = new Shell(damaged.toString());

        assertThat(shell.failure("scrub")).contains("damage: ", "16 blocks", "no mirror has these bytes");
        assertThat(shell.failure("scrub --heal-from " + storeWith("other", noise(2, content.length))))
                .doesNotContain("healed");
        assertThat(shell.run("scrub --heal-from " + storeWith("same", content))).contains("healed: ", "faults: 0");
        assertHoldsContent(damaged);
    }

    @Test
    void aDamagedIndexIsRebuiltFromTheDataFiles() throws IOException {
        Path store = storeWith("store", content);
        var shell = new Shell(store.toString());
        try (var _ = Stores.open(store.toString())) {
            assertThat(shell.failure("recover --index --apply")).contains("another process");
        }
        try (var files = Files.newDirectoryStream(store.resolve("index"), "*.sst")) {
            for (Path table : files) {
                Files.write(table, noise(3, (int) Files.size(table)));
            }
        }
        assertThat(shell.failure("scrub")).contains("spirula recover --index");
        assertThat(shell.run("recover --index")).contains("replace the index", "Nothing was changed");
        assertThat(shell.failure("scrub")).contains("spirula recover --index");

        shell.run("recover --index --apply");
        assertHoldsContent(store);
        assertThat(store).isDirectoryNotContaining("glob:**/index.former*");
    }

    @Test
    void anIndexStaysIfTheCatalogCannotReplaceIt() throws IOException {
        Path store = storeWith("store", content);
        try (var files = Files.newDirectoryStream(store.resolve("data"), "*.catalog")) {
            for (Path catalog : files) {
                Files.write(catalog, noise(3, (int) Files.size(catalog)));
            }
        }
        assertThat(new Shell(store.toString()).failure("recover --index --apply"))
                .contains("catalog");
        assertHoldsContent(store);
    }

    /** Each opening starts a segment, so the second holds the image's data and no other block that matters. */
    private Path storeWith(String name, byte[] bytes) {
        Path path = directory.resolve(name);
        try (ObjectStore store = Stores.open(path.toString())) {
            new Workbench(store, store.pool("rbd")).create("image", SMALL, new byte[bytes.length]);
        }
        try (ObjectStore store = Stores.open(path.toString())) {
            var bench = new Workbench(store, store.pool("rbd"));
            bench.write(bench.images().find("image").orElseThrow(), 0, bytes);
        }
        return path;
    }

    private void assertHoldsContent(Path path) {
        try (ObjectStore store = Stores.open(path.toString())) {
            new Workbench(store, store.pool("rbd")).assertHolds("image", content);
        }
    }
}
