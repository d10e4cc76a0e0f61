package io.spirula.rbd.mirror;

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
}
