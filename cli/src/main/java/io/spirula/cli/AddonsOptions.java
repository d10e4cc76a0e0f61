package io.spirula.cli;

import io.spirula.csi.call.Endpoint;
import io.spirula.csi.controller.ControllerService;
import java.util.Optional;
import picocli.CommandLine.Option;

/** The flag of the roles that have a controller. */
final class AddonsOptions {
    @Option(
            names = "--csi-addons-endpoint",
            paramLabel = "unix://PATH",
            description = "Serve csi-addons' calls on this socket.")
    private Optional<String> endpoint = Optional.empty();

    AutoCloseable serve(ControllerService controller, DriverOptions driver) {
        return endpoint.map(text -> Endpoint.parse(text).serve(controller.addons(driver.name(), Spirula.version())))
                .orElse(() -> {});
    }
}
