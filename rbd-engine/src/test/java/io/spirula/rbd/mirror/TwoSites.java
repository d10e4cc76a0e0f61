package io.spirula.rbd.mirror;

import io.spirula.rbd.records.MirrorMode;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Two embedded sites. */
abstract class TwoSites {
    @TempDir
    Path folder;

    Site a;
    Site b;

    @BeforeEach
    void open() {
        a = Site.embedded("a", folder, "pool");
        b = Site.embedded("b", folder, "pool");
    }

    @AfterEach
    void close() {
        a.stop();
        b.close();
        a.close();
    }

    /** Mirrors a new image from a to b, with both daemons running. */
    Workload synced(MirrorMode mode) {
        PairCases.connect(a, b);
        var load = new Workload(2, mode).begin(a);
        b.awaitState(Workload.IMAGE, load.state());
        b.until("replay", () -> b.status(Workload.IMAGE).state() == MirrorStatus.State.REPLAYING);
        return load;
    }
}
