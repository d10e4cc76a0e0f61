package io.spirula.rbd.testing;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.store.Pool;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/** The throw-away Ceph that {@code ./dev test} starts, and Ceph's own tools on it. */
public final class CephLab {
    private static final Duration TOOL_TIMEOUT = Duration.ofMinutes(1);

    private CephLab() {}

    public static Path config() {
        return configIn("SPIRULA_TEST_CEPH_CONF");
    }

    /** Another cluster, for mirroring. */
    public static Path secondConfig() {
        return configIn("SPIRULA_TEST_SECOND_CEPH_CONF");
    }

    private static Path configIn(String variable) {
        String path = System.getenv(variable);
        if (path == null) {
            throw new IllegalStateException("this test needs a Ceph: run it through ./dev test");
        }
        return Path.of(path);
    }

    public static RadosStore connect() {
        return RadosStore.connect(CephSettings.ofFile(config()));
    }

    /** Creates a pool with a new name and few placement groups. The caller deletes it. */
    public static Pool createPool(RadosStore store) {
        String name = "test-" + UUID.randomUUID();
        store.monitorCommand("""
                {"prefix": "osd pool create", "pool": "%s", "pg_num": 2}""".formatted(name));
        return store.pool(name);
    }

    public static String rbd(String... arguments) {
        return new String(run("rbd", arguments), UTF_8);
    }

    public static String ceph(String... arguments) {
        return new String(run("ceph", arguments), UTF_8);
    }

    /** Runs a tool that must succeed, and returns its standard output. */
    public static byte[] run(String tool, String... arguments) {
        return run(config(), tool, arguments);
    }

    public static byte[] run(Path config, String tool, String... arguments) {
        var command = new ArrayList<>(List.of(tool, "-c", config.toString()));
        command.addAll(List.of(arguments));
        var outcome = attempt(command);
        if (outcome.status() != 0) {
            throw new IllegalStateException(command + " failed: " + outcome.errors());
        }
        return outcome.output();
    }

    public record Outcome(int status, byte[] output, String errors) {}

    /** Runs a tool that may fail, but must end. */
    public static Outcome attempt(List<String> command) {
        try {
            var output = Files.createTempFile("ceph-tool", ".out");
            var errors = Files.createTempFile("ceph-tool", ".err");
            var process = new ProcessBuilder(command)
                    .redirectOutput(output.toFile())
                    .redirectError(errors.toFile())
                    .start();
            try {
                process.getOutputStream().close();
                if (!process.waitFor(TOOL_TIMEOUT)) {
                    throw new IllegalStateException(command + " hangs: " + Files.readString(errors, ISO_8859_1));
                }
                return new Outcome(
                        process.exitValue(), Files.readAllBytes(output), Files.readString(errors, ISO_8859_1));
            } finally {
                process.destroyForcibly();
                Files.delete(output);
                Files.delete(errors);
            }
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IllegalStateException(e);
        }
    }
}
