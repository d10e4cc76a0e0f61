package io.spirula.csi.controller;

import static io.spirula.csi.controller.SiteDriver.nameOf;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.spirula.csi.fence.Holder;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.request.Mounter;
import io.spirula.csi.volume.Replicas;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.ObjectStore;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A volume that a node has is not demoted, even at a moment when nobody holds its lock. */
class DemotionTest {
    private ObjectStore store;
    private SiteDriver driver;
    private Volume volume;
    private ImageRef image;

    @BeforeEach
    void mirrorAVolume(@TempDir Path directory) throws IOException {
        store = Stores.open(directory.resolve("store").toString());
        new Site(store, "rbd").ensureEnabled();
        driver = new SiteDriver(directory, store::newSession, "rbd");
        volume = driver.csi.create("pvc", 8 << 20);
        driver.enable(volume, Map.of("mirroringMode", "journal"));
        image = new Images(store, store.pool("rbd").defaultNamespace())
                .find(nameOf(volume))
                .orElseThrow();
    }

    @AfterEach
    void stop() throws Exception {
        driver.close();
        store.close();
    }

    /** A node service that restarts has no address on record. krbd has one, and passes the lock on. */
    @ParameterizedTest
    @CsvSource({"FUSE, WRITER, ''", "KRBD, WRITER, 127.0.0.1:0/7", "NBD, READER, 127.0.0.1:0/7"})
    void aStagedVolumeIsNotDemoted(Mounter mounter, Holder.Use use, String address) {
        var holder = new Holder("worker", "service", "staging", mounter, use, address);
        var holders = new Holders(store, image);
        holders.add(holder);
        assertThatDemotionWaitsFor(() -> holders.remove(holder));
    }

    @Test
    void aPublishedVolumeIsNotDemoted() {
        driver.csi.attach(volume, "worker");
        assertThatDemotionWaitsFor(() -> driver.csi.detach(volume, "worker"));
    }

    private void assertThatDemotionWaitsFor(Runnable release) {
        assertThatThrownBy(() -> driver.demote(volume)).hasMessageContainingAll("FAILED_PRECONDITION", "node worker");
        assertThat(Replicas.isReplica(store, image)).isFalse();
        release.run();
        driver.demote(volume);
        assertThat(Replicas.isReplica(store, image)).isTrue();
    }
}
