package io.spirula.rbd.image;

import static io.spirula.rbd.image.Rig.KIB;
import static io.spirula.rbd.image.Rig.MIB;
import static io.spirula.rbd.image.Rig.SMALL;
import static io.spirula.rbd.image.Rig.assertFails;
import static io.spirula.rbd.image.Rig.assertSame;
import static io.spirula.rbd.image.Rig.noise;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.TrashEntry;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.Seeds;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.TestInstance;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Ceph's own {@code rbd} is the judge of our images, and we read and change its. */
@Tag("ceph")
@TestInstance(TestInstance.Lifecycle.PER_CLASS)
class RbdToolTest {
    private final Rig rig = Rig.onCeph();

    @AfterAll
    void close() {
        rig.close();
    }

    @Test
    void rbdAcceptsWhatRandomHistoriesLeave() {
        for (long seed : Seeds.of(101, 1, 8)) {
            var history = new History(rig, seed);
            history.run(80);
            history.close();
            for (var model : history.images()) {
                assertAccepted(model.name, model.bytes);
                model.snapshots.forEach((name, bytes) -> assertAccepted(model.name + "@" + name, bytes));
            }
            for (var model : history.images().reversed()) {
                rbd("snap", "purge", model.name);
                rbd("trash", "mv", model.name);
            }
        }
    }

    @Test
    void rbdSeesOurSettingsAndTheSpaceInUse() {
        var options = SMALL.withStriping(4 * KIB, 3).withDataPool(rig.dataPool.id());
        var parent = rig.create("ours", 3 * MIB, options.withMetadata(Map.of("k", "v")));
        rig.with(parent, image -> Rig.write(image, 0, noise(1, 192 * KIB)));
        var child = rig.clone(rig.snapshot(parent, "s"), "our-clone", SMALL);
        rig.with(child, image -> Rig.write(image, MIB, noise(2, 1)));

        var info = json("info", "ours");
        assertThat(info.get("id").getAsString()).isEqualTo(parent.id());
        assertThat(info.get("data_pool").getAsString()).isEqualTo(rig.dataPool.name());
        assertThat(info.get("stripe_unit").getAsInt()).isEqualTo(4 * KIB);
        assertThat(info.get("stripe_count").getAsInt()).isEqualTo(3);
        assertThat(info.get("op_features").toString()).isEqualTo("[\"clone-parent\"]");
        assertThat(json("info", "our-clone")
                        .getAsJsonObject("parent")
                        .get("snapshot")
                        .getAsString())
                .isEqualTo("s");
        assertThat(used("ours@s")).isEqualTo(192 * KIB);
        assertThat(used("ours")).isZero();
        assertThat(used("our-clone")).isEqualTo(64 * KIB);
        assertThat(rbd("children", "ours@s")).contains("our-clone");
        assertThat(rbd("image-meta", "get", "ours", "k")).isEqualTo("v\n");

        rig.with(parent, image -> image.removeSnapshot("s"));
        rig.images.trash().move("ours", TrashEntry.Source.USER_PARENT, Duration.ZERO);
        rbd("rm", "our-clone");
        assertThat(rig.images.trash().find(parent.id())).isEmpty();
    }

    /** Without a map that it trusts, {@code rbd} would flag the image, and count the bytes in place of the objects. */
    @Test
    void rbdTrustsALargeMapThatWeWroteWithHoles() {
        long size = 8192L * MIB;
        var ref = rig.create("large", size, SMALL);
        rig.with(ref, image -> {
            List.of(0L, size / 2, size - 1).forEach(offset -> Rig.write(image, offset, noise(1, 1)));
            image.createSnapshot("s");
        });

        assertThat(used("large@s")).isEqualTo(3 * 64 * KIB);
        assertThat(json("info", "large@s").getAsJsonArray("flags")).isEmpty();
    }

    @ParameterizedTest
    @ValueSource(strings = {"1", "2"})
    void weReadAndChangeWhatRbdMade(String cloneFormat, @TempDir Path folder) throws IOException {
        String parent = "theirs" + cloneFormat;
        String child = "their-clone" + cloneFormat;
        byte[] data = noise(1, MIB + 777);
        Path file = Files.write(folder.resolve("image"), data);
        rbd(
                "import",
                file.toString(),
                parent,
                "--dest-pool",
                rig.pool.name(),
                "--object-size",
                "128K",
                "--stripe-unit",
                "16K",
                "--stripe-count",
                "3",
                "--data-pool",
                rig.dataPool.name());
        rbd("snap", "create", parent + "@s");
        rbd("snap", "protect", parent + "@s");
        rbd(
                "clone",
                parent + "@s",
                child,
                "--dest-pool",
                rig.pool.name(),
                "--object-size",
                "32K",
                "--rbd-default-clone-format",
                cloneFormat);
        rbd("snap", "create", child + "@t");
        byte[] changed = data.clone();

        rig.with(rig.images.find(child).orElseThrow(), image -> {
            assertSame(child, Rig.read(image), data);
            Rig.write(image, 70_000, new byte[] {changed[70_000] = 9});
            Futures.await(image.discard(300_000, 200_000));
            Arrays.fill(changed, 300_000, 500_000, (byte) 0);
            assertAccepted(child, changed);
            image.flatten();
        });

        rbd("snap", "unprotect", parent + "@s");
        rbd("snap", "rm", parent + "@s");
        rig.images.remove(parent);
        assertAccepted(child, changed);
        assertAccepted(child + "@t", data);
    }

    @Test
    void librbdHasItsMaintenanceDoneByOurLockOwner() {
        byte[] data = noise(1, 256 * KIB);
        var ref = rig.clone(rig.snapshot(rig.createWith("served-parent", data), "s"), "served", SMALL);
        try (var image = Image.open(rig.store, ref, Access.EXCLUSIVE)) {
            rbd("snap", "create", "served@a");
            rbd("snap", "create", "served@b");
            Rig.write(image, 0, new byte[256 * KIB]);
            rbd("resize", "served", "--size", "1M");
            rbd("snap", "rm", "served@a");
            rbd("flatten", "served");

            assertThat(image.size()).isEqualTo(MIB);
            assertThat(image.header().parent()).isEmpty();
            assertThat(image.header().snapshots()).extracting(Snapshot::name).containsExactly("b");
        }
        assertAccepted("served@b", data);
        assertAccepted("served", new byte[MIB]);
    }

    @Test
    void ourMaintenanceIsDoneByALibrbdLockOwner() throws IOException, InterruptedException {
        var ref = rig.create("benched", MIB, SMALL);
        var bench = new ProcessBuilder(
                        "rbd",
                        "-c",
                        CephLab.config().toString(),
                        "bench",
                        rig.pool.name() + "/benched",
                        "--io-type",
                        "write",
                        "--io-total",
                        "1T",
                        "--io-threads",
                        "1",
                        "--rbd-cache",
                        "false",
                        "--rbd-qos-iops-limit",
                        "200")
                .redirectOutput(ProcessBuilder.Redirect.DISCARD)
                .start();
        try (var image = rig.open(ref)) {
            await().atMost(Duration.ofMinutes(1)).until(() -> !image.isBlank());
            image.createSnapshot("a");
            image.createSnapshot("b");
            image.grow(2 * MIB);
            image.removeSnapshot("a");
            Rig.write(image, MIB, noise(1, KIB));
            assertThat(bench.isAlive()).isTrue();
        } finally {
            bench.destroy();
            bench.waitFor();
        }
        assertSame("our write", Arrays.copyOfRange(rig.content(ref), MIB, MIB + KIB), noise(1, KIB));
        assertThat(rig.header(ref).snapshots()).extracting(Snapshot::name).containsExactly("b");
        assertAccepted("benched", rig.content(ref));
    }

    @Test
    void aHandLockedImageIsRefused() {

        var ref = rig.create("locked", MIB, SMALL);
        rbd("lock", "add", "locked", "mine");
        assertFails(Errno.BUSY, "by hand", () -> Image.open(rig.store, ref, Access.EXCLUSIVE));
    }

    private void assertAccepted(String spec, byte[] content) {
        var info = json("info", spec);
        assertThat(info.get("size").getAsInt()).isEqualTo(content.length);
        assertSame("rbd's export of " + spec, rig.rbd("export", spec, "-"), content);
        assertThat(used(spec)).isBetween(0, content.length);
        if (info.get("features").toString().contains("object-map")) {
            // The check exits with 0 whatever it finds, and reports through the flags.
            rbd("object-map", "check", spec);
            assertThat(json("info", spec).getAsJsonArray("flags"))
                    .as("flags of " + spec)
                    .isEmpty();
        }
    }

    private int used(String spec) {
        return json("du", spec)
                .getAsJsonArray("images")
                .asList()
                .getLast()
                .getAsJsonObject()
                .get("used_size")
                .getAsInt();
    }

    private JsonObject json(String verb, String spec) {
        return JsonParser.parseString(rbd(verb, spec, "--format", "json")).getAsJsonObject();
    }

    private String rbd(String... arguments) {
        return new String(rig.rbd(arguments), UTF_8);
    }
}
