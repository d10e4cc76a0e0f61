package io.spirula.e2e.csi;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Gives each test a directory, and takes down whatever is mounted or attached under it afterwards. */
abstract class InDirectory {
    Path directory;

    @BeforeEach
    void useDirectory(@TempDir Path temporary) throws IOException {
        directory = temporary.toRealPath();
    }

    @AfterEach
    void cleanUpDirectory() {
        Host.cleanUp(directory);
    }

    Path staging(Volume volume) throws IOException {
        return Files.createDirectories(directory.resolve("staging-" + volume.getVolumeId()));
    }

    Path target(Volume volume) {
        return directory.resolve("target-" + volume.getVolumeId());
    }

    /** Stages and publishes. */
    Path use(CsiClient client, Volume volume) throws IOException {
        client.stage(volume, staging(volume));
        client.publish(volume, staging(volume), target(volume), false);
        return target(volume);
    }

    void release(CsiClient client, Volume volume) throws IOException {
        client.unpublish(volume, target(volume));
        client.unstage(volume, staging(volume));
    }
}
