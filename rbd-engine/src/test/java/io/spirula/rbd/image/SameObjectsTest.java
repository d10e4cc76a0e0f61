package io.spirula.rbd.image;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.records.TrashEntry;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** The same steps leave the same objects, with the same bytes, on the embedded store and on Ceph. */
@Tag("ceph")
class SameObjectsTest {
    @Test
    void bothStoresHoldTheSameAfterARandomHistory(@TempDir Path directory) {
        try (var ceph = Rig.onCeph();
                var local = Rig.on(Stores.open(directory.toString()))) {
            var onCeph = dumpAfterSteps(ceph);

            assertThat(dumpAfterSteps(local)).containsExactlyInAnyOrderEntriesOf(onCeph);
            assertThat(String.join(" ", onCeph.keySet()))
                    .contains(
                            "rbd_trash id_",
                            "rbd_children ",
                            "snap_children_",
                            " parent",
                            "rbd_object_map.",
                            "rbd_data.");
        }
    }

    private static Map<String, String> dumpAfterSteps(Rig rig) {
        var history = new History(rig, 7).withoutJournals().withoutDiffs();
        history.run(120);
        history.close();
        var parent = rig.createWith("protected", Rig.noise(1, 100));
        var snapshot = rig.snapshot(parent, "s");
        rig.with(parent, image -> image.protect("s"));
        rig.clone(snapshot, "format1", Rig.SMALL.withCloneFormat(CloneFormat.V1).withMetadata(Map.of("k", "v")));
        rig.images.trash().move("format1", TrashEntry.Source.USER, Duration.ofDays(1));
        return new Dump(rig).all();
    }
}
