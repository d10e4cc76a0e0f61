package io.spirula.cli;

import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.node.NodeService;
import io.spirula.csi.node.NodeSettings;
import io.spirula.csi.node.host.Libc;
import io.spirula.csi.node.host.Mounts;
import io.spirula.csi.node.host.Programs;
import java.nio.file.Path;
import java.util.Optional;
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
            description = "Holds a FUSE mount for each staged volume.")
    private Path stateDirectory = Path.of("");

    String nodeId() {
        return nodeId;
    }

    /** Comes before any store is opened, so that the store's threads are I/O flushers too. */
    NodeService start(Optional<Path> kubeletDirectory, Clusters clusters, Monitoring monitoring) {
        if (!Mounts.arePossible()) {
            LOG.warn("staging will fail: it needs root, /dev/fuse and /dev/loop-control");
        } else if (!Libc.becomeIoFlusher()) {
            LOG.info("without CAP_SYS_RESOURCE, I/O may stall when the node is out of memory");
        }
        return new NodeService(
                new NodeSettings(nodeId, stateDirectory, kubeletDirectory),
                clusters,
                Programs.installed(),
                monitoring.meters());
    }
}
