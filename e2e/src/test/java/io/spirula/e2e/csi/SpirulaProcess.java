package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.csi.client.CsiClient;
import io.spirula.csi.server.CsiEndpoint;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** A role of the {@code spirula} command, in a process of its own. */
record SpirulaProcess(Process process, Path logFile, CsiEndpoint endpoint, CsiClient client) implements AutoCloseable {
    static final String NODE = "node-1";

    static List<String> command(String classPath, String... arguments) {
        var command = new ArrayList<>(List.of(
                Path.of(System.getProperty("java.home"), "bin/java").toString(),
                "@" + Path.of(System.getProperty("spirula.root"), "build/jvm.options"),
                "-XX:TieredStopAtLevel=1",
                "-cp",
                classPath,
                "io.spirula.cli.Spirula"));
        command.addAll(List.of(arguments));
        return command;
    }

    static List<String> cachedCommand(String... arguments) {
        var cache = ClassCache.get();
        var command = command(cache.classPath(), arguments);
        command.addAll(1, List.of(cache.options().split(" ")));
        return command;
    }

    static SpirulaProcess standalone(Path directory, String store, String... flags) throws IOException {
        var all = new ArrayList<>(List.of(
                "--store",
                store,
                "--node-id",
                NODE,
                "--state-dir",
                directory.resolve("state").toString()));
        all.addAll(List.of(flags));
        return start("standalone", directory, all);
    }

    /** Returns once the role answers. It reads its clusters, their credentials and {@code tls/} from the directory. */
    static SpirulaProcess start(String role, Path directory, List<String> flags) throws IOException {
        var cache = ClassCache.get();
        return start(role, directory, flags, cache.classPath(), Map.of("JAVA_TOOL_OPTIONS", cache.options()));
    }

    /** Uses no class cache, so the process has only the given JVM options, and the JVM adds no line to the log. */
    static SpirulaProcess startUncached(String role, Path directory, List<String> flags, String... jvmOptions)
            throws IOException {
        return start(role, directory, flags, System.getProperty("java.class.path"), Map.of(), jvmOptions);
    }

    private static SpirulaProcess start(
            String role,
            Path directory,
            List<String> flags,
            String classPath,
            Map<String, String> environment,
            String... jvmOptions)
            throws IOException {
        var endpoint = new CsiEndpoint(directory.resolve(role + ".sock"));
        Path log = directory.resolve(role + ".log");
        var command = command(
                classPath,
                role,
                "--endpoint",
                "unix://" + endpoint.socket(),
                "--cluster-config",
                directory.resolve("config.json").toString(),
                "--cluster-secrets",
                directory.toString());
        command.addAll(flags);
        command.addAll(1, List.of(jvmOptions));
        var builder = new ProcessBuilder(command).redirectErrorStream(true).redirectOutput(log.toFile());
        builder.environment().putAll(environment);
        builder.environment().remove("SPIRULA_STORE");
        builder.environment().put("SPIRULA_TLS_DIR", directory.resolve("tls").toString());
        var started = new SpirulaProcess(builder.start(), log, endpoint, CsiClient.connect(endpoint));
        await().atMost(Duration.ofMinutes(5))
                .until(() -> started.log().contains("serving") || !started.process.isAlive());
        assertThat(started.process.isAlive()).as(started.log()).isTrue();
        return started;
    }

    String log() throws IOException {
        return Files.readString(logFile);
    }

    void kill() throws InterruptedException {
        process.destroyForcibly().waitFor();
    }

    void killKeeper() {
        process.children().toList().forEach(SpirulaProcess::kill);
    }

    void killWithKeeper() throws InterruptedException {
        List<ProcessHandle> keeper = process.children().toList();
        kill();
        keeper.forEach(SpirulaProcess::kill);
    }

    /** As when the machine shuts down. */
    void stopWithKeeper() throws InterruptedException {
        List<ProcessHandle> keeper = process.children().toList();
        close();
        keeper.forEach(SpirulaProcess::kill);
    }

    /** An orphan may stay a zombie, but that has no command. */
    private static void kill(ProcessHandle other) {
        other.destroyForcibly();
        await().atMost(Duration.ofMinutes(1)).until(() -> other.info().command().isEmpty());
    }

    @Override
    public void close() throws InterruptedException {
        client.close();
        process.destroy();
        process.waitFor(Duration.ofMinutes(1));
        kill();
    }
}
