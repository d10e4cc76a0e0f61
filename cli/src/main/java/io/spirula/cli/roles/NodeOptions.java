package io.spirula.cli.roles;

import io.spirula.cli.process.Monitoring;
import io.spirula.csi.node.host.HostNetwork;
import io.spirula.csi.node.host.IoFlusher;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.node.service.NodeSettings;
import io.spirula.csi.placement.Clusters;
import io.spirula.operator.NodeLabels;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Option;

/** The flags of every role that mounts volumes. */
final class NodeOptions {
    private static final Logger LOG = LoggerFactory.getLogger(NodeOptions.class);

    @Option(names = "--node-id", required = true, paramLabel = "ID", description = "This node's name.")
    private String nodeId = "";

    @Option(
            names = "--state-dir",
            required = true,
            paramLabel = "DIR",
            description = "Holds what the next service needs to take over the staged volumes.")
    private Path stateDirectory = Path.of("");

    @Option(
            names = "--topology",
            split = ",",
            paramLabel = "LABEL[=VALUE]",
            description = "The node's failure domains. A missing value is read from its Kubernetes Node.")
    private List<String> topology = new ArrayList<>();

    @Option(
            names = "--host-network",
            paramLabel = "FILE",
            description = "The host's network namespace, for krbd and NBD, if this process is in another.")
    private Optional<Path> hostNetwork = Optional.empty();

    String nodeId() {
        return nodeId;
    }

    /** @param kubeletDirectory empty outside Kubernetes, where nobody else runs a FUSE keeper */
    NodeService start(DriverOptions driver, Optional<Path> kubeletDirectory, Clusters clusters, Monitoring monitoring) {
        if (!Mounts.arePossible()) {
            LOG.warn("staging may fail: it needs root, and without krbd or NBD also /dev/fuse and /dev/loop-control");
        } else if (!IoFlusher.isOne()) {
            LOG.info("without CAP_SYS_RESOURCE, I/O may stall when the node is out of memory");
        }
        var segments = new NodeTopology(driver.name(), nodeId, topology);
        Supplier<Process> keeper = () -> FuseKeeperCommand.startBeside(stateDirectory);
        var settings = new NodeSettings(
                nodeId,
                stateDirectory,
                kubeletDirectory,
                new HostNetwork(hostNetwork),
                kubeletDirectory.isEmpty() ? Optional.of(keeper) : Optional.empty(),
                () -> segments.segments(NodeLabels::of));
        return new NodeService(settings, clusters, Programs.installed(), monitoring.meters());
    }
}
