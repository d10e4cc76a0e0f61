package io.spirula.cli.image;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Spirula;
import io.spirula.rbd.testing.CephLab;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;

/** {@code rbd} and {@code rados}, or {@code spirula} on one store. */
@FunctionalInterface
interface Tool {
    record Result(int status, String output, String errors) {}

    Result attempt(List<String> words);

    /** The output of words that must succeed. */
    default String run(String words) {
        Result result = attempt(List.of(words.split(" ")));
        assertThat(result.status()).as("%s: %s", words, result.errors()).isZero();
        return result.output().strip();
    }

    static Tool spirula(String store) {
        return words -> {
            var output = new StringWriter();
            var errors = new StringWriter();
            int status = Spirula.run(
                    Stream.concat(words.stream(), Stream.of("--store", store)).toList(),
                    new PrintWriter(output),
                    new PrintWriter(errors));
            if (status != 0) {
                assertThat(errors.toString())
                        .as("%s", words)
                        .startsWith("spirula: ")
                        .hasLineCount(1);
            }
            return new Result(status, output.toString(), errors.toString());
        };
    }

    static Tool cephs() {
        return words -> {
            var command = new ArrayList<>(words);
            if (!words.getFirst().equals("rados")) {
                command.addFirst("rbd");
            }
            command.addAll(1, List.of("-c", CephLab.config().toString()));
            var outcome = CephLab.attempt(command);
            return new Result(outcome.status(), new String(outcome.output(), UTF_8), outcome.errors());
        };
    }
}
