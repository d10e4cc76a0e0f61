package io.spirula.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine;

/** Runs one verb of {@code spirula} on one store, in this process. */
public record Cli(String verb, String store) {
    private record Result(int status, String output, String errors) {}

    public Cli(String store) {
        this("mirror", store);
    }

    /** Every verb, such as {@code snap create}, whose help begins with its own synopsis. */
    public static Set<String> allVerbs() {
        return subcommandsOf(Spirula.commandLine(""))
                .filter(verb -> verb.getUsageMessage()
                        .replaceAll("\\s+", " ")
                        .contains("Usage: " + verb.getCommandSpec().qualifiedName() + " "))
                .map(verb -> verb.getCommandSpec().qualifiedName().substring("spirula ".length()))
                .collect(Collectors.toSet());
    }

    private static Stream<CommandLine> subcommandsOf(CommandLine command) {
        return command.getSubcommands().values().stream()
                .distinct()
                .flatMap(verb -> Stream.concat(Stream.of(verb), subcommandsOf(verb)));
    }

    /** The output of words that must succeed. */
    public String run(String words) {
        Result result = attempt(words);
        assertThat(result.status()).as("%s: %s", words, result.errors()).isZero();
        return result.output().strip();
    }

    public JsonObject json(String words) {
        return JsonParser.parseString(run(words + " --format json")).getAsJsonObject();
    }

    public String refusal(String words) {
        Result result = attempt(words);
        assertThat(result.status()).as(words).isNotZero();
        assertThat(result.errors()).startsWith("spirula: ").hasLineCount(1);
        return result.errors();
    }

    private Result attempt(String words) {
        var output = new StringWriter();
        var errors = new StringWriter();
        int status = Spirula.run(
                List.of((verb + " " + words + " --store " + store).split(" +", -1)),
                new PrintWriter(output),
                new PrintWriter(errors));
        return new Result(status, output.toString(), errors.toString());
    }
}
