package io.spirula.cli;

import io.spirula.cli.flags.Output;
import org.jspecify.annotations.Nullable;
import picocli.AutoComplete;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;

@Command(
        name = "completion",
        description = "Print the completion script for bash and zsh. Load it with: source <(spirula completion)")
final class CompletionCommand implements Runnable {
    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Override
    public void run() {
        Output.line(command, AutoComplete.bash("spirula", Spirula.commandLine("")));
    }
}
