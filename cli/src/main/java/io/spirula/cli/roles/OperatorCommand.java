package io.spirula.cli.roles;

import io.spirula.cli.flags.ClusterOptions;
import io.spirula.cli.process.CloseOnExit;
import io.spirula.cli.process.MonitoringOptions;
import io.spirula.csi.call.Fault;
import io.spirula.csi.server.IdentityService;
import io.spirula.operator.SpirulaOperator;
import io.spirula.operator.store.EmbeddedStoreController;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
        name = "operator",
        description = "Keep a cluster's BlockPools and mirrors, and the home and certificates of its grpcs:// store.")
public final class OperatorCommand implements Runnable {
    @Option(names = "--driver-name", paramLabel = "NAME", description = "Default: ${DEFAULT-VALUE}.")
    private String driverName = IdentityService.USUAL_NAME;

    @Option(
            names = "--node-id",
            paramLabel = "ID",
            description = "This node's name: the first choice for a new store's home.")
    private String ownNode = "";

    @Option(names = "--home-node", paramLabel = "ID", description = "The store's home, unless one is recorded.")
    private String chosenNode = "";

    @Option(
            names = "--leader-election",
            paramLabel = "ID",
            description = "Work only while this replica holds the Lease spirula-operator, under this name.")
    private Optional<String> replica = Optional.empty();

    @Mixin
    private ClusterOptions clusterOptions = new ClusterOptions();

    @Mixin
    private ScrubOptions scrubOptions = new ScrubOptions();

    @Mixin
    private MonitoringOptions monitoringOptions = new MonitoringOptions();

    @Override
    public void run() {
        CloseOnExit.run(resources -> {
            var monitoring = resources.add(monitoringOptions.start());
            var clusters = resources.add(clusterOptions.open());
            var operator = resources.add(new SpirulaOperator(monitoring.meters()));
            replica.ifPresent(operator::awaitLead);
            if (clusterOptions.storeAddress().orElse(null) instanceof StoreAddress.Server server) {
                operator.startStoreController(new EmbeddedStoreController.Settings(
                        driverName, server, Stores.tlsDirectory(server), chosenNode, ownNode));
            }
            operator.startReconcilers(driverName, clusters, scrubOptions.settings());
            if (replica.isPresent()) {
                throw Fault.NOT_READY.because("replica " + operator.awaitSuccessor() + " has taken over");
            }
        });
    }
}
