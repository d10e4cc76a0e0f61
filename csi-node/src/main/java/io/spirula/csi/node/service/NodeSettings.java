package io.spirula.csi.node.service;

import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.request.Fields;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * How a node service is set up.
 *
 * @param kubeletDirectory if present, volumes are mounted nowhere else
 * @param keeperStarter launches a FUSE keeper; empty in Kubernetes, where the keeper is a pod
 * @param topology gives the node's segments
 */
public record NodeSettings(
        String nodeId,
        Path stateDirectory,
        Optional<Path> kubeletDirectory,
        HostNetwork network,
        Optional<Supplier<Process>> keeperStarter,
        Supplier<Map<String, String>> topology) {
    public NodeSettings {
        Fields.name("the node id", nodeId);
        kubeletDirectory =
                kubeletDirectory.map(directory -> directory.toAbsolutePath().normalize());
    }

    /** For a service on the host that has no topology, and starts no keeper. */
    public NodeSettings(String nodeId, Path stateDirectory, Optional<Path> kubeletDirectory) {
        this(nodeId, stateDirectory, kubeletDirectory, new HostNetwork(Optional.empty()), Optional.empty(), Map::of);
    }
}
