package io.spirula.rbd.image;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.util.concurrent.TimeUnit;

/** A librbd client in another process, with one image open. */
final class Librbd implements AutoCloseable {
    private final Process process;

    Librbd(Pool pool, String image) throws IOException {
        try (var script = Librbd.class.getResourceAsStream("/librbd-client.py")) {
            // Debian's bindings are for Debian's Python, whichever is first on the PATH.
            process = new ProcessBuilder(
                            "/usr/bin/python3",
                            "-c",
                            new String(script.readAllBytes(), UTF_8),
                            CephLab.config().toString(),
                            pool.name(),
                            image)
                    .start();
        }
        // librbd reads the header before it watches it, so it would miss a change that is made while it opens.
        ask("size");
    }

    String ask(String line) throws IOException {
        process.outputWriter().append(line).append('\n').flush();
        String answer = process.inputReader().readLine();
        if (answer == null) {
            throw new AssertionError(
                    line + ": " + new String(process.getErrorStream().readAllBytes(), UTF_8));
        }
        return answer;
    }

    void kill() {
        process.destroyForcibly().onExit().join();
    }

    @Override
    public void close() throws IOException {
        process.getOutputStream().close();
        process.onExit().completeOnTimeout(process, 1, TimeUnit.MINUTES).join();
        kill();
    }
}
