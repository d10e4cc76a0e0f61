package io.spirula.cli.roles;

import io.spirula.cli.flags.ClusterOptions;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.cli.process.Monitoring;
import io.spirula.cli.process.MonitoringOptions;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.node.service.NodeService;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.scrub.ScrubSchedule;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.peers.RecordedPeers;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(name = "standalone", description = "Serve the CSI controller and node services in one process.")
public final class StandaloneCommand implements Runnable {
    @Mixin
    private DriverOptions driver = new DriverOptions();

    @Mixin
    private AddonsOptions addons = new AddonsOptions();

    @Mixin
    private NodeOptions nodeOptions = new NodeOptions();

    @Mixin
    private ClusterOptions clusterOptions = new ClusterOptions();

    @Mixin
    private ScrubOptions scrubOptions = new ScrubOptions();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Override
    public void run() {
        StoreAddress address = clusterOptions.storeAddress().orElseGet(StoreAddress::byDefault);
        var scrubs = scrubOptions.settings();
        CloseOnExit.run(resources -> {
            Monitoring monitoring = resources.add(monitoringOptions.start());
            Clusters clusters = resources.add(clusterOptions.open(() -> Stores.open(address)));
            NodeService node = resources.add(nodeOptions.start(driver, Optional.empty(), clusters, monitoring));
            var controller =
                    resources.add(new ControllerService(clusters, nodeOptions.nodeId()::equals, monitoring.meters()));
            resources.add(addons.serve(driver, controller.addons(), node.addons()));
            resources.add(driver.serve(controller.services(), node));
            controller.startBackgroundTasks(ControllerEvents.NONE);
            resources
                    .add(new ScrubSchedule(
                            clusters,
                            scrubs,
                            List::of,
                            target -> new RecordedPeers(() -> Stores.openExisting(address), target.pool()),
                            monitoring.meters()))
                    .start();
        });
    }
}
