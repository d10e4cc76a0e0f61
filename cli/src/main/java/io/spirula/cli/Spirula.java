package io.spirula.cli;

import java.util.Objects;
import org.slf4j.LoggerFactory;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.IVersionProvider;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;
import picocli.CommandLine.UnmatchedArgumentException;

/** The entry point. A failure is one line on standard error, with exit status 1, or 2 for bad usage. */
@Command(
        name = "spirula",
        description = "Block storage for Kubernetes.",
        mixinStandardHelpOptions = true,
        scope = ScopeType.INHERIT,
        versionProvider = Spirula.Version.class,
        subcommands = {
            DemoCommand.class,
            StandaloneCommand.class,
            CsiControllerCommand.class,
            CsiNodeCommand.class,
            MirrorCommand.class,
            OperatorCommand.class,
        })
public final class Spirula {
    private Spirula() {}

    public static void main(String[] arguments) {
        Logs.configure(Logs.Format.TEXT, Logs.Threshold.WARN);
        System.exit(commandLine().execute(arguments));
    }

    static CommandLine commandLine() {
        return new CommandLine(new Spirula())
                .setExpandAtFiles(false)
                .setCaseInsensitiveEnumValuesAllowed(true)
                .setParameterExceptionHandler((failure, _) -> reportUsage(failure))
                .setExecutionExceptionHandler((failure, command, _) -> report(failure, command));
    }

    static String version() {
        return Objects.requireNonNullElse(Spirula.class.getPackage().getImplementationVersion(), "unreleased");
    }

    private static int reportUsage(ParameterException failure) {
        CommandLine command = failure.getCommandLine();
        String hint = "see '" + command.getCommandSpec().qualifiedName() + " --help'";
        if (failure instanceof UnmatchedArgumentException unmatched
                && !unmatched.getSuggestions().isEmpty()) {
            hint = "did you mean '" + unmatched.getSuggestions().getFirst() + "'?";
        }
        command.getErr().println("spirula: " + failure.getMessage() + "; " + hint);
        return CommandLine.ExitCode.USAGE;
    }

    private static int report(Exception failure, CommandLine command) {
        LoggerFactory.getLogger(Spirula.class).debug("the command failed", failure);
        String message = Objects.requireNonNullElse(failure.getMessage(), failure.toString());
        command.getErr().println("spirula: " + message.replace('\n', ' '));
        return CommandLine.ExitCode.SOFTWARE;
    }

    static final class Version implements IVersionProvider {
        @Override
        public String[] getVersion() {
            return new String[] {"spirula " + version()};
        }
    }
}
