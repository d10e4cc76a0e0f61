package io.spirula.e2e.cluster;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.regex.Pattern;
import org.awaitility.Awaitility;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.api.parallel.Execution;
import org.junit.jupiter.api.parallel.ExecutionMode;

/**
 * The ways to get Spirula. They need what {@code ./dev package} wrote, and no cluster. They run beside the cluster's
 * tests, but one at a time, since each keeps a core busy.
 */
@Tag("cluster")
@Execution(ExecutionMode.CONCURRENT)
class PackageTest {
    private static final Pattern LISTENING = Pattern.compile("listening on ([0-9.:]+)\"");

    @TempDir
    Path directory;

    @Test
    @Execution(ExecutionMode.SAME_THREAD)
    void theTarballRunsTheDemoWithNoCheckoutAndNoJdk() {
        Command.of("tar", "-xzf", "dist/spirula.tar.gz", "-C", directory.toString())
                .run();
        String demo = Command.of(
                        "env",
                        "-i",
                        "-C",
                        directory.toString(),
                        "PATH=/usr/sbin:/usr/bin:/sbin:/bin",
                        "HOME=" + directory)
                .and("JAVA_HOME=/nowhere", "spirula/bin/spirula", "demo")
                .run();
        assertThat(demo).containsIgnoringCase("restore");
    }

    @Test
    @Execution(ExecutionMode.SAME_THREAD)
    void aCloneRunsTheDemo() {
        // A repository of the working tree, so that what is not committed yet is tested too.
        String origin = directory.resolve("origin.git").toString();
        Command.of("git", "init", "-q", "--bare", origin).run();
        var git = Command.of(
                "git",
                "--git-dir",
                origin,
                "--work-tree",
                ".",
                "-c",
                "user.name=test",
                "-c",
                "user.email=test@localhost");
        git.and("add", "-A").run();
        git.and("commit", "-qm", "Test").run();
        var clone = directory.resolve("clone");
        Command.of("git", "clone", "-q", "file://" + origin, clone.toString()).run();
        String demo = Command.of("env", "-C", clone.toString(), "XDG_DATA_HOME=" + directory, "./spirula", "demo")
                .run();
        assertThat(demo).containsIgnoringCase("restore");
    }

    @Test
    @Execution(ExecutionMode.SAME_THREAD)
    void oneCommandPushesTheImageToARegistry() throws IOException {
        var config = Files.writeString(directory.resolve("registry.yaml"), """
                version: 0.1
                log: {level: info, accesslog: {disabled: true}}
                storage: {filesystem: {rootdirectory: "%s"}}
                http: {addr: "127.0.0.1:0"}
                """.formatted(directory));
        Path log = directory.resolve("registry.log");
        var registry = Command.of("docker-registry", "serve", config.toString())
                .builder()
                .redirectErrorStream(true)
                .redirectOutput(log.toFile())
                .start();
        try {
            String address = Awaitility.await()
                    .atMost(Duration.ofMinutes(1))
                    .until(
                            () -> LISTENING
                                    .matcher(Files.readString(log))
                                    .results()
                                    .findFirst(),
                            Optional::isPresent)
                    .orElseThrow()
                    .group(1);
            Command.of("./dev", "push", address + "/team/spirula", "--dest-tls-verify=false")
                    .run();
            var digest = Command.of("skopeo", "inspect", "--tls-verify=false", "--format={{.Digest}}");
            String tag = Docs.read("charts/spirula/Chart.yaml").replaceAll("(?s).*appVersion: (\\S+).*", "$1");
            assertThat(digest.and("docker://" + address + "/team/spirula:" + tag)
                            .run())
                    .isEqualTo(digest.and("oci-archive:dist/spirula-image.tar").run());
        } finally {
            registry.destroyForcibly();
        }
    }
}
