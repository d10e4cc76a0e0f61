package io.spirula.cli.roles;

import io.grpc.BindableService;
import io.spirula.cli.process.BuildVersion;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.csi.server.IdentityService;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Option;

/** The flags of every role that serves CSI. */
final class DriverOptions {
    private static final Logger LOG = LoggerFactory.getLogger(DriverOptions.class);

    @Option(
            names = "--endpoint",
            required = true,
            paramLabel = "unix://PATH",
            description = "The socket to serve CSI on.")
    private String endpoint = "";

    @Option(names = "--driver-name", paramLabel = "NAME", description = "Default: ${DEFAULT-VALUE}.")
    private String name = IdentityService.USUAL_NAME;

    String name() {
        return name;
    }

    AutoCloseable serve(BindableService node) {
        return serve(List.of(), node);
    }

    AutoCloseable serve(List<BindableService> controller, BindableService... node) {
        var services = new ArrayList<>(controller);
        services.addAll(List.of(node));
        services.add(new IdentityService(name, BuildVersion.get()));
        CsiEndpoint.warmUp();
        AutoCloseable server = CsiEndpoint.parse(endpoint).serve(services);
        LOG.atInfo()
                .addKeyValue("driver", name)
                .addKeyValue("version", BuildVersion.get())
                .addKeyValue("endpoint", endpoint)
                .log("serving");
        return server;
    }
}
