package io.spirula.csi.node.host;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.call.Fault;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.stream.Stream;

/** Runs programs as children of this process. */
final class ChildProcesses implements Programs {
    private static final int KEPT_BYTES = 2048;

    /** The JVM's own PATH often lacks the sbin directories. */
    private static final List<Path> DIRECTORIES = Stream.of(
                    (Objects.requireNonNullElse(System.getenv("PATH"), "") + ":/usr/sbin:/usr/bin:/sbin:/bin")
                            .split(":", -1))
            .map(Path::of)
            .filter(Path::isAbsolute)
            .toList();

    @Override
    public Result run(Duration limit, List<String> command) {
        String name = command.getFirst();
        var builder = new ProcessBuilder(new ArrayList<>(command)).redirectErrorStream(true);
        builder.command().set(0, locate(name).toString());
        builder.environment().clear();
        try {
            Process process = builder.start();
            process.getOutputStream().close();
            var output = new FutureTask<>(() -> tail(process.getInputStream()));
            Thread.ofPlatform().name(name + "-output").daemon().start(output);
            if (!process.waitFor(limit)) {
                // Killing alone would let the caller go on while the program still has I/O in flight.
                process.destroyForcibly().waitFor(BRIEF);
                throw Fault.HOST.because(name + " did not end within " + limit.toSeconds() + " s");
            }
            return new Result(name, process.exitValue(), output.get(BRIEF.toSeconds(), TimeUnit.SECONDS));
        } catch (IOException | ExecutionException | TimeoutException e) {
            throw Fault.HOST.because("cannot run " + name + ": " + e.getMessage(), e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw Fault.HOST.because("interrupted while waiting for " + name, e);
        }
    }

    private static Path locate(String name) {
        return DIRECTORIES.stream()
                .map(directory -> directory.resolve(name))
                .filter(Files::isExecutable)
                .findFirst()
                .orElseThrow(() -> Fault.NOT_READY.because("the program " + name + " is not installed on this node"));
    }

    private static String tail(InputStream stream) throws IOException {
        try (stream) {
            String kept = "";
            for (byte[] chunk = stream.readNBytes(KEPT_BYTES);
                    chunk.length > 0;
                    chunk = stream.readNBytes(KEPT_BYTES)) {
                kept += new String(chunk, UTF_8);
                kept = kept.substring(Math.max(0, kept.length() - KEPT_BYTES));
            }
            return kept.strip();
        }
    }
}
