package io.spirula.cli.repair;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import io.spirula.cli.Spirula;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;

/** Runs {@code spirula} on one store, in this process. */
record Shell(String store) {
    record Result(int status, String output, String errors) {}

    String run(String words) {
        Result result = attempt(words);
        assertThat(result.status()).as("%s: %s", words, result).isZero();
        return result.output();
    }

    JsonObject json(String words) {
        return JsonParser.parseString(run(words + " --format json")).getAsJsonObject();
    }

    /** All that words which must fail have printed. */
    String failure(String words) {
        Result result = attempt(words);
        assertThat(result.status()).as("%s: %s", words, result).isNotZero();
        assertThat(result.errors()).startsWith("spirula: ").hasLineCount(1);
        return result.output() + result.errors();
    }

    private Result attempt(String words) {
        var output = new StringWriter();
        var errors = new StringWriter();
        int status = Spirula.run(
                List.of((words + " --store " + store).split(" ", -1)),
                new PrintWriter(output),
                new PrintWriter(errors));
        return new Result(status, output.toString(), errors.toString());
    }
}
