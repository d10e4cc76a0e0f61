package io.spirula.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;

/** Runs one verb of {@code spirula} on one store, in this process. */
public record Cli(String verb, String store) {
    private record Result(int status, String output, String errors) {}

    public Cli(String store) {
        this("mirror", store);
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
