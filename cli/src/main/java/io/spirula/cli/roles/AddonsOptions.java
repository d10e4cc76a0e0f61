package io.spirula.cli.roles;

import io.grpc.BindableService;
import io.spirula.cli.process.BuildVersion;
import io.spirula.csi.server.AddonsIdentityService;
import io.spirula.csi.server.CsiEndpoint;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The flag of the roles that serve CSI. */
final class AddonsOptions {
    @Option(
            names = "--csi-addons-endpoint",
            paramLabel = "unix://PATH",
            description = "Serve csi-addons' calls on this socket.")
    private Optional<String> endpoint = Optional.empty();

    AutoCloseable serve(DriverOptions driver, List<BindableService> controller, List<BindableService> node) {
        var services = new ArrayList<>(controller);
        services.addAll(node);
        services.add(
                new AddonsIdentityService(driver.name(), BuildVersion.get(), !controller.isEmpty(), !node.isEmpty()));
        return endpoint.map(text -> CsiEndpoint.parse(text).serve(services)).orElse(() -> {});
    }
}
