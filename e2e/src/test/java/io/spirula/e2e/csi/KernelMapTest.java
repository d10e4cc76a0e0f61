package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

@Tag("in-guest")
class KernelMapTest extends MapCases {
    @Test
    void anImageOnCephGoesToKrbdAndIsListedAsRbdListsIt() throws IOException {
        try (var store = TestStore.create(TestStore.Type.CEPH, directory)) {
            mapUseAndUnmap(store, "rbd", () -> {
                for (String format : List.of("json", "plain")) {
                    assertThat(run("showmapped", "--format", format))
                            .isEqualToIgnoringWhitespace(CephLab.rbd("showmapped", "--format", format));
                }
            });
        }
    }

    @Test
    void anImageOfTheEmbeddedStoreGoesToNbd() throws IOException {
        mapUseAndUnmap(
                TestStore.create(TestStore.Type.EMBEDDED, directory),
                "nbd",
                () -> assertThat(run("device", "list", "-t", "nbd", "--format", "json"))
                        .contains("\"image\":\"" + name));
    }
}
