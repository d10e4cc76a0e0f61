package io.spirula.cli.roles;

import io.spirula.cli.flags.ClusterOptions;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.cli.process.Monitoring;
import io.spirula.cli.process.MonitoringOptions;
import io.spirula.csi.controller.ControllerService;
import io.spirula.csi.controller.background.ControllerEvents;
import io.spirula.csi.placement.Clusters;
import java.util.List;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "csi-controller", description = "Serve the CSI controller service.")
public final class CsiControllerCommand implements Runnable {
    @Mixin
    private DriverOptions driver = new DriverOptions();

    @Mixin
    private AddonsOptions addons = new AddonsOptions();

    @Mixin
    private ClusterOptions clusterOptions = new ClusterOptions();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Option(
            names = "--kubernetes-events",
            description = "Record failed background work and full pools as events of the CSIDriver.")
    private boolean events;

    @Override
    public void run() {
        CloseOnExit.run(resources -> {
            Monitoring monitoring = resources.add(monitoringOptions.start());
            Clusters clusters = resources.add(clusterOptions.open());
            // Every node id counts as known: Kubernetes attaches only to nodes that have registered the driver.
            var controller = resources.add(new ControllerService(clusters, _ -> true, monitoring.meters()));
            resources.add(addons.serve(driver, controller.addons(), List.of()));
            resources.add(driver.serve(controller.services()));
            controller.startBackgroundTasks(events ? new DriverEvents(driver.name()) : ControllerEvents.NONE);
        });
    }
}
