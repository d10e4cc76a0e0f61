package io.spirula.csi.controller;

import static io.spirula.rbd.testing.TwoSites.POOL;

import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Two drivers that know nothing of each other, on two mirrored stores. */
abstract class TwoDrivers {
    TwoSites sites;
    SiteDriver first;
    SiteDriver second;

    @BeforeEach
    void start(@TempDir Path directory) throws IOException {
        sites = new TwoSites(directory);
        first = new SiteDriver(directory.resolve("1"), sites.a.store::newSession, POOL);
        second = new SiteDriver(directory.resolve("2"), sites.b.store::newSession, POOL);
    }

    @AfterEach
    void stop() throws Exception {
        first.close();
        second.close();
        sites.close();
    }
}
