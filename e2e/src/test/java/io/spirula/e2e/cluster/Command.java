package io.spirula.e2e.cluster;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** A program to run from the checkout's root. */
record Command(List<String> words, String input, Map<String, String> environment) {
    static final Path ROOT = Path.of(System.getProperty("spirula.root"));
    private static final Duration TIMEOUT = Duration.ofMinutes(8);

    record Result(int status, String output, String errors) {}

    static Command of(String... words) {
        return new Command(List.of(words), "", Map.of());
    }

    Command and(String... more) {
        return new Command(Stream.concat(words.stream(), Stream.of(more)).toList(), input, environment);
    }

    Command withInput(String text) {
        return new Command(words, text, environment);
    }

    /** The output of a run that must succeed. */
    String run() {
        var result = attempt();
        assertThat(result.status())
                .as("%s: %s%s", words, result.output(), result.errors())
                .isZero();
        return result.output().strip();
    }

    /** The errors of a run that must fail. */
    String refusal() {
        var result = attempt();
        assertThat(result.status()).as("%s: %s", words, result.output()).isNotZero();
        return result.errors();
    }

    /** Uses files and not pipes, which a daemon that the program starts would hold open. */
    Result attempt() {
        try {
            var in = Files.writeString(Files.createTempFile("command", ".in"), input);
            var out = Files.createTempFile("command", ".out");
            var errors = Files.createTempFile("command", ".err");
            var process = builder()
                    .redirectInput(in.toFile())
                    .redirectOutput(out.toFile())
                    .redirectError(errors.toFile())
                    .start();
            try {
                assertThat(process.waitFor(TIMEOUT))
                        .as("%s ends in time", words)
                        .isTrue();
                return new Result(process.exitValue(), text(out), text(errors));
            } finally {
                process.descendants().forEach(ProcessHandle::destroyForcibly);
                process.destroyForcibly();
                for (var file : List.of(in, out, errors)) {
                    Files.delete(file);
                }
            }
        } catch (IOException | InterruptedException e) {
            throw new IllegalStateException(words.toString(), e);
        }
    }

    ProcessBuilder builder() {
        var builder = new ProcessBuilder(words).directory(ROOT.toFile());
        builder.environment().putAll(environment);
        return builder;
    }

    private static String text(Path file) throws IOException {
        return new String(Files.readAllBytes(file), UTF_8);
    }
}
