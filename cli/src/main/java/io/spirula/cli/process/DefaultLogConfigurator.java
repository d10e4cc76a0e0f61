package io.spirula.cli.process;

import ch.qos.logback.classic.ClassicConstants;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.spi.Configurator;
import ch.qos.logback.classic.spi.ConfiguratorRank;
import ch.qos.logback.core.spi.ContextAwareBase;
import java.util.stream.Stream;

/**
 * Logback's configuration for a program that has this jar on its class path and no configuration of its own: warnings
 * and errors, to standard error. Logback's own default would print debug lines to standard output.
 *
 * <p>It is a service and not a {@code logback.xml}, which would load an XML parser at each start and could hide the
 * program's own file.
 */
@ConfiguratorRank(ConfiguratorRank.FALLBACK)
public final class DefaultLogConfigurator extends ContextAwareBase implements Configurator {
    @Override
    public ExecutionStatus configure(LoggerContext context) {
        if (programHasConfiguration()) {
            return ExecutionStatus.INVOKE_NEXT_IF_ANY;
        }
        StderrLog.install(context, StderrLog.Format.TEXT, StderrLog.Threshold.WARN);
        return ExecutionStatus.DO_NOT_INVOKE_NEXT_IF_ANY;
    }

    private boolean programHasConfiguration() {
        return System.getProperty(ClassicConstants.CONFIG_FILE_PROPERTY) != null
                || Stream.of(ClassicConstants.TEST_AUTOCONFIG_FILE, ClassicConstants.AUTOCONFIG_FILE)
                        .anyMatch(file -> getClass().getClassLoader().getResource(file) != null);
    }
}
