package io.spirula.csi.node.host;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MountTest {
    private static final LoopDevice LOOP = new LoopDevice("loop3", "7:3", 0, false, false);

    @Test
    void readsEscapedPathsAndOptionalFields() {
        assertThat(Mount.parse("36 35 7:3 / /mnt/a\\040b\\134 ro,noatime shared:1 master:2 - xfs /dev/loop3 rw"))
                .isEqualTo(new Mount("7:3", "/", Path.of("/mnt/a b\\"), true, "xfs"));
    }

    @ParameterizedTest
    @CsvSource({
        "7:3 / /m rw - ext4 x rw, true",
        "7:30 / /m rw - ext4 /dev/loop3 rw, false",
        "0:6 /loop3 /m rw - devtmpfs x rw, true",
        "0:6 /loop30 /m rw - devtmpfs x rw, false",
        "7:4 /loop3 /m rw - ext4 x rw, false"
    })
    void knowsWhichMountsExposeADevice(String line, boolean exposes) {
        assertThat(Mount.parse("36 35 " + line).exposes(LOOP)).isEqualTo(exposes);
    }
}
