package io.spirula.e2e.cluster;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executors;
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

    Result attempt() {
        var process = start();
        try (var threads = Executors.newVirtualThreadPerTaskExecutor()) {
            try {
                var output =
                        threads.submit(() -> new String(process.getInputStream().readAllBytes(), UTF_8));
                var errors =
                        threads.submit(() -> new String(process.getErrorStream().readAllBytes(), UTF_8));
                try (var writer = process.outputWriter(UTF_8)) {
                    writer.write(input);
                }
                assertThat(process.waitFor(TIMEOUT))
                        .as("%s ends in time", words)
                        .isTrue();
                return new Result(process.exitValue(), output.get(), errors.get());
            } finally {
                process.descendants().forEach(ProcessHandle::destroyForcibly);
                process.destroyForcibly();
            }
        } catch (IOException | InterruptedException | ExecutionException e) {
            throw new IllegalStateException(words.toString(), e);
        }
    }

    Process start() {
        var builder = new ProcessBuilder(words).directory(ROOT.toFile());
        builder.environment().putAll(environment);
        try {
            return builder.start();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
