package io.spirula.cli.mirror;

import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Cli;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.testing.TwoSites;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("mirror")
class MirrorVerbsTest {
    private static final String DISK = POOL + "/disk";

    private TwoSites sites;
    private Cli a;
    private Cli b;

    @BeforeEach
    void start(@TempDir Path directory) {
        sites = new TwoSites(directory);
        a = new Cli(sites.a.directory.toString());
        b = new Cli(sites.b.directory.toString());
        sites.a.images().create("disk", 8 << 20, ImageOptions.DEFAULT);
        sites.a.write("disk", 1);
    }

    @AfterEach
    void stop() {
        sites.close();
    }

    @Test
    void anImageFailsOverAndBack() {
        assertThat(a.run("image enable --journal-pool rbd " + DISK)).isEqualTo("Mirroring enabled");
        sites.a.write("disk", 5);
        sites.b.awaitMarker("disk", 5);
        var journal = new ArrayList<String>();
        sites.a.store.listObjects(sites.a.store.pool("rbd").defaultNamespace(), journal::add);
        assertThat(journal).anyMatch(name -> name.startsWith("journal_data."));
        eventually(() -> assertThat(b.run("image status " + DISK))
                .contains("role: copy", "state: up+replaying", "lag_bytes: 0"));
        eventually(() -> assertThat(a.json("pool status " + POOL).get("summary").toString())
                .contains("\"health\":\"OK\"", "{\"replaying\":1}"));
        assertThat(b.refusal("pool promote " + POOL)).contains("disk: ");
        assertThat(a.refusal("image promote " + DISK)).contains("already primary");

        assertThat(a.run("pool demote -p " + POOL)).isEqualTo("Demoted 1 mirrored images");
        eventually(() -> b.run("image promote " + DISK));
        sites.b.write("disk", 2);
        sites.a.awaitMarker("disk", 2);

        assertThat(a.run("image promote --force " + DISK)).contains("holds the writes up to");
        sites.a.write("disk", 3);
        sites.b.write("disk", 4);
        b.run("image demote " + DISK);
        b.run("image resync " + DISK);
        sites.b.awaitMarker("disk", 3);
        a.run("image disable " + DISK);
        eventually(() -> assertThat(sites.b.images().list()).isEmpty());
    }

    @Test
    void aDrillIsWritableWhileTheScheduleGoesOn() {
        a.run("image enable " + DISK + " snapshot");
        assertThat(a.run("image snapshot " + DISK)).startsWith("Snapshot ID: ");
        a.run("snapshot schedule add --image " + DISK + " 1s");
        assertThat(a.run("snapshot schedule ls -R --format json -p " + POOL)).isEqualTo("""
                [{"pool":"mirrored","namespace":"","image":"disk","items":[{"interval":"1s","start_time":""}]}]""");
        sites.b.awaitMarker("disk", 1);
        ImageRef copy = sites.b.image("disk");

        b.run("image drill " + DISK + " trial");
        sites.a.write("disk", 2);
        sites.b.awaitMarker("disk", 2);
        assertThat(sites.b.read("trial")).isEqualTo(1);
        ImageRef trial = sites.b.image("trial");
        long pinned = Image.describe(sites.b.store, trial)
                .parent()
                .orElseThrow()
                .snapshot()
                .snapshotId();
        eventually(() -> assertThat(Image.describe(sites.b.store, copy).snapshots())
                .filteredOn(snapshot -> snapshot.id() <= pinned)
                .singleElement()
                .matches(snapshot -> snapshot.kind() == Snapshot.Kind.TRASH, "pruned"));
        sites.b.write("trial", 9);
        sites.b.images().remove("trial");
        assertThat(sites.b.image("disk")).isEqualTo(copy);
        assertThat(sites.b.read("disk")).isEqualTo(2);
        a.run("snapshot schedule rm --image " + DISK);
        assertThat(a.run("snapshot schedule ls --format json --image " + DISK)).isEqualTo("[]");
    }

    @Test
    void peersComeAndGoAndBadInputChangesNothing() {
        a.run("pool enable rbd pool --site-name north --deletion-delay 2h");
        b.run("pool enable image");
        String uuid = b.run("pool peer add rbd --direction rx-only " + a.store());
        String before = b.run("pool info");
        assertThat(before).contains("mode: image", "uuid: " + uuid, "direction: rx-only", "site_name: north");

        Map.of(
                        "pool enable rbd sideways",
                        "'image' or 'pool'",
                        "pool enable image --deletion-delay soon",
                        "no interval",
                        "pool peer add --direction up " + a.store(),
                        "rx-only or rx-tx",
                        "pool peer add --remote-tls-dir tls " + a.store(),
                        "only a grpcs://",
                        "pool peer remove nobody",
                        "no peer nobody",
                        "pool peer bootstrap import " + a.store() + "/absent",
                        "cannot read",
                        "pool info nowhere",
                        "does not exist",
                        "image status absent",
                        "no image 'absent'",
                        "image status rbd/space/disk",
                        "namespaces are not mirrored",
                        "snapshot schedule add --image disk 0s",
                        "at least 1s")
                .forEach((words, cause) -> assertThat(b.refusal(words)).contains(cause));
        b.refusal("pool disable");
        assertThat(b.run("pool info")).isEqualTo(before);

        b.run("pool peer remove " + uuid);
        b.run("pool disable");
        assertThat(b.run("pool info --format json")).isEqualTo("{\"mode\":\"disabled\"}");
    }
}
