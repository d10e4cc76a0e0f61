package io.spirula.cli.roles;

import io.spirula.cli.flags.ClusterOptions;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.cli.process.Monitoring;
import io.spirula.cli.process.MonitoringOptions;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.placement.Clusters;
import io.spirula.operator.store.HostedStore;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "csi-node", description = "Serve the CSI node service.")
public final class CsiNodeCommand implements Runnable {
    @Mixin
    private DriverOptions driver = new DriverOptions();

    @Mixin
    private AddonsOptions addons = new AddonsOptions();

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
    private StoreNodeOptions homeOptions = new StoreNodeOptions();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Override
    public void run() {
        CloseOnExit.run(resources -> {
            Monitoring monitoring = resources.add(monitoringOptions.start());
            var home = homeOptions
                    .on(nodeOptions.nodeId(), clusterOptions.storeAddress())
                    .map(resources::add);
            Clusters clusters = resources.add(
                    home.map(store -> clusterOptions.open(() -> store.serve().newSession()))
                            .orElseGet(clusterOptions::open));
            NodeService node =
                    resources.add(nodeOptions.start(driver, Optional.of(kubeletDirectory), clusters, monitoring));
            home.ifPresent(HostedStore::serve); // other nodes need it before any volume is staged here
            resources.add(addons.serve(driver, List.of(), node.addons()));
            resources.add(driver.serve(node));
        });
    }
}
