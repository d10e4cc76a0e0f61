package io.spirula.cli;

import java.util.Optional;
import picocli.CommandLine.Option;

/** The flags for seeing a role run. */
final class MonitoringOptions {
    @Option(names = "--http-address", paramLabel = "[HOST]:PORT", description = "Serve /healthz and /metrics here.")
    private Optional<String> address = Optional.empty();

    @Option(names = "--log-format", paramLabel = "FORMAT", description = "text (the default) or json.")
    private Logs.Format format = Logs.Format.TEXT;

    @Option(names = "--log-level", paramLabel = "LEVEL", description = "error, warn, info (the default) or debug.")
    private Logs.Threshold threshold = Logs.Threshold.INFO;

    Monitoring start() {
        Logs.configure(format, threshold);
        return new Monitoring(address);
    }
}
