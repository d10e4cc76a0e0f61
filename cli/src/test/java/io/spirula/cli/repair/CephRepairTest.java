package io.spirula.cli.repair;

import static io.spirula.cli.repair.Workbench.KIB;
import static io.spirula.cli.repair.Workbench.MIB;
import static io.spirula.cli.repair.Workbench.SMALL;
import static io.spirula.cli.repair.Workbench.noise;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonParser;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Namespaces;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

@Tag("ceph")
class CephRepairTest extends RepairCases {
    @Override
    String address() {
        return "ceph:" + CephLab.config();
    }

    @Override
    Pool createPool() {
        return CephLab.createPool((RadosStore) store);
    }

    @Test
    void locateAgreesWithCephOsdMap() {
        new Namespaces(store, bench.pool().id()).create("team");
        new Images(store, bench.pool().namespace("team")).create("image", MIB, SMALL);
        for (int object = 0; object < 4; object++) {
            var ours = shell.json("locate " + pool + "/team/image " + object * 64 * KIB);
            var theirs = JsonParser.parseString(CephLab.ceph(
                            "osd", "map", pool, ours.get("object").getAsString(), "team", "--format", "json"))
                    .getAsJsonObject();
            for (String key : List.of("pgid", "up", "acting", "acting_primary")) {
                assertThat(ours.get(key)).as(key).isNotNull().isEqualTo(theirs.get(key));
            }
        }
        assertThat(shell.run("locate " + pool + "/team/image 0")).containsPattern("acting: \\[?0");
    }

    @Test
    void rbdReadsAndRemovesWhatItMadeAndWeRecovered(@TempDir Path directory) throws IOException {
        byte[] content = noise(1, 10 * MIB);
        String image = pool + "/image";
        CephLab.rbd("import", Files.write(directory.resolve("content"), content).toString(), image);
        CephLab.rbd("snap", "create", image + "@base");
        CephLab.rbd("clone", "--rbd-default-clone-format", "2", image + "@base", pool + "/clone");
        var ref = bench.images().find("image").orElseThrow();
        bench.remove(ObjectNames.directory(bench.namespace()), ObjectNames.header(ref));

        shell.run("recover --apply " + pool);
        assertThat(CephLab.rbd("ls", pool)).isEqualTo("clone\nimage\n");
        for (String name : List.of(image, pool + "/clone")) {
            assertThat(Arrays.mismatch(CephLab.run("rbd", "export", name, "-"), content))
                    .as(name)
                    .isEqualTo(-1);
        }
        CephLab.rbd("rm", pool + "/clone");
        CephLab.rbd("snap", "purge", image);
        CephLab.rbd("rm", image);
        assertThat(shell.json("scrub " + pool).getAsJsonArray("findings")).isEmpty();
    }
}
