package io.spirula.csi.node.host;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class MountTest {
    private static final KernelDevice LOOP = new KernelDevice("loop3", "7:3", 0, false, false);

    @Test
    void readsEscapedPathsAndOptionalFields() {
        assertThat(Mount.parse("36 35 7:3 / /mnt/a\\040b\\134 ro,noatime shared:1 master:2 - xfs /dev/loop3 rw"))
                .isEqualTo(new Mount("7:3", "/", Path.of("/mnt/a b\\"), true, "xfs", false));
    }

    @ParameterizedTest
    @CsvSource(
            delimiter = '|',
            value = {
                "rw - ext4 x rw,errors=remount-ro | false",
                "rw - ext4 x ro,errors=remount-ro | true",
                "rw - ext4 x rw,emergency_ro | true",
                "ro - ext4 x ro | false"
            })
    void seesAFilesystemThatAnErrorHasStopped(String line, boolean stopped) {
        assertThat(Mount.parse("36 35 7:3 / /m " + line).stopped()).isEqualTo(stopped);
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
