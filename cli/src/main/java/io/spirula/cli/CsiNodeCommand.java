package io.spirula.cli;

import io.spirula.csi.cluster.Clusters;
import io.spirula.csi.node.NodeService;
import java.nio.file.Path;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "csi-node", description = "Serve the CSI node service.")
final class CsiNodeCommand implements Runnable {
    @Mixin
    private DriverOptions driver = new DriverOptions();

    @Mixin
    private NodeOptions nodeOptions = new NodeOptions();

    @Option(
            names = "--kubelet-dir",
            paramLabel = "DIR",
            description = "Volumes are mounted only under this. Default: ${DEFAULT-VALUE}.")
    private Path kubeletDirectory = Path.of("/var/lib/kubelet");

    @Mixin
    private ClusterOptions clusterOptions = new ClusterOptions();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Override
    public void run() {
        Lifetime.run(resources -> {
            Monitoring monitoring = resources.add(monitoringOptions.start());
            Clusters clusters = resources.add(clusterOptions.open());
            NodeService node = resources.add(nodeOptions.start(Optional.of(kubeletDirectory), clusters, monitoring));
            resources.add(driver.serve(node));
        });
    }
}
