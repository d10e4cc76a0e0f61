package io.spirula.e2e.csi;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.NodeGetVolumeHealthRequest;
import io.spirula.proto.csi.Volume;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** Gives each test a directory, and takes down whatever is mounted or attached under it afterwards. */
abstract class InDirectory {
    /** For the tests of that path, which a machine with nbd would not take by itself. */
    static final Map<String, String> BY_FUSE = Map.of("mounter", "fuse");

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

    /** The reason of each thing that the node finds wrong with the volume. */
    static List<String> problems(CsiClient client, Volume volume) {
        var request = NodeGetVolumeHealthRequest.newBuilder().setVolumeId(volume.getVolumeId());
        return client.node().nodeGetVolumeHealth(request.build()).getVolumeHealth().getHealthStatusesList().stream()
                .map(entry -> entry.getReason())
                .toList();
    }
}
