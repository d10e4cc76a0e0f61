package io.spirula.cli.process;

import java.util.Optional;
import org.slf4j.bridge.SLF4JBridgeHandler;
import picocli.CommandLine.Option;

/** The flags for seeing a role run. */
public final class MonitoringOptions {
    @Option(names = "--http-address", paramLabel = "[HOST]:PORT", description = "Serve /healthz and /metrics here.")
    private Optional<String> address = Optional.empty();

    @Option(names = "--log-format", paramLabel = "FORMAT", description = "text (the default) or json.")
    private StderrLog.Format format = StderrLog.Format.TEXT;

    @Option(names = "--log-level", paramLabel = "LEVEL", description = "error, warn, info (the default) or debug.")
    private StderrLog.Threshold threshold = StderrLog.Threshold.INFO;

    public Monitoring start() {
        StderrLog.configure(format, threshold);
        // gRPC writes to java.util.logging, whose own format would break up a log of one event a line.
        SLF4JBridgeHandler.removeHandlersForRootLogger();
        SLF4JBridgeHandler.install();
        return new Monitoring(address);
    }
}
