package io.spirula.rbd.mirror;

import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.testing.CephLab;
import java.nio.file.Path;
import java.util.UUID;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Tag("ceph")
class CephPairsTest {
    @ParameterizedTest
    @CsvSource({
        "false, true, JOURNAL",
        "false, true, SNAPSHOT",
        "true, false, JOURNAL",
        "true, false, SNAPSHOT",
        "true, true, JOURNAL",
        "true, true, SNAPSHOT"
    })
    void aCopyFollowsThroughFailoverAndFailback(
            boolean fromCeph, boolean toCeph, MirrorMode mode, @TempDir Path folder) {
        String pool = "mirror-" + UUID.randomUUID();
        try (var a = fromCeph ? Site.ceph("a", CephLab.config(), pool) : Site.embedded("a", folder, pool);
                var b = toCeph ? Site.ceph("b", CephLab.secondConfig(), pool) : Site.embedded("b", folder, pool)) {
            PairCases.copyFollowsThroughFailoverAndFailback(a, b, mode);
            a.stop();
        }
    }
}
