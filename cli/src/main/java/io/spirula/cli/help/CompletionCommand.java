package io.spirula.cli.help;

import static java.util.Objects.requireNonNull;

import io.spirula.cli.output.Printer;
import org.jspecify.annotations.Nullable;
import picocli.AutoComplete;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;

@Command(
        name = CompletionCommand.NAME,
        description = "Print the completion script for bash and zsh. Load it with: source <(spirula completion)")
public final class CompletionCommand implements Runnable {
    public static final String NAME = "completion";

    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Override
    public void run() {
        Printer.line(
                command,
                AutoComplete.bash("spirula", requireNonNull(command).root().commandLine()));
    }
}
