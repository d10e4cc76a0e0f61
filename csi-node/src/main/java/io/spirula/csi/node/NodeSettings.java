package io.spirula.csi.node;

import io.spirula.csi.request.Fields;
import java.nio.file.Path;
import java.util.Optional;

/**
 * How a node service is set up.
 *
 * @param kubeletDirectory if present, volumes are mounted nowhere else
 */
public record NodeSettings(String nodeId, Path stateDirectory, Optional<Path> kubeletDirectory) {
    public NodeSettings {
        Fields.name("the node id", nodeId);
        kubeletDirectory =
                kubeletDirectory.map(directory -> directory.toAbsolutePath().normalize());
    }
}
