package io.spirula.e2e.bench;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** A process that the benchmark has started, with both of its streams in a file. */
record Child(List<String> command, Process process, Path log) implements AutoCloseable {
    /** The packaged command, which {@code ./dev bench} assembles. */
    static final String SPIRULA = System.getProperty("spirula.bench.command");

    private static final Duration LIMIT = Duration.ofMinutes(15);

    /** A list among the words stands for its items. */
    static Child start(Object... words) {
        List<String> command = flatten(List.of(words)).toList();
        try {
            Path log = Files.createTempFile("bench", ".log");
            var builder = new ProcessBuilder(command).redirectErrorStream(true).redirectOutput(log.toFile());
            Process process = builder.start();
            process.getOutputStream().close();
            return new Child(command, process, log);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static Stream<String> flatten(Object word) {
        return word instanceof List<?> list ? list.stream().flatMap(Child::flatten) : Stream.of(word.toString());
    }

    /** The output of a program that must succeed. */
    static String run(Object... words) {
        try (var child = start(words)) {
            child.process
                    .onExit()
                    .orTimeout(LIMIT.toSeconds(), TimeUnit.SECONDS)
                    .join();
            assertThat(child.process.exitValue())
                    .as("%s: %s", child.command, child.output())
                    .isZero();
            return child.output();
        }
    }

    /** Returns as soon as the socket takes connections. */
    Child awaitSocket(Path socket) {
        await().atMost(Duration.ofMinutes(2))
                .pollInterval(Duration.ofMillis(10))
                .failFast(() -> assertThat(process.isAlive())
                        .as("%s: %s", command, output())
                        .isTrue())
                .ignoreExceptionsInstanceOf(IOException.class)
                .untilAsserted(() ->
                        SocketChannel.open(UnixDomainSocketAddress.of(socket)).close());
        return this;
    }

    String output() {
        return read(log);
    }

    /** A figure of {@code /proc/PID/FILE}, in that file's unit. */
    static long figure(ProcessHandle process, String file, String key) {
        return read(Path.of("/proc", Long.toString(process.pid()), file))
                .lines()
                .filter(line -> line.startsWith(key + ":"))
                .mapToLong(line -> Long.parseLong(line.split("\\s+")[1]))
                .findFirst()
                .orElseThrow();
    }

    private static String read(Path file) {
        try {
            return Files.readString(file);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public void close() {
        var descendants = process.descendants().toList();
        process.destroy();
        process.onExit().completeOnTimeout(process, 1, TimeUnit.MINUTES).join().destroyForcibly();
        descendants.forEach(ProcessHandle::destroyForcibly);
        log.toFile().delete();
    }
}
