package io.spirula.cli.process;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.slf4j.LoggerFactory;

/** A program that uses the engine as a library, with the command's jars on its class path. */
class LibraryLoggingTest {
    @TempDir
    private Path directory;

    static final class Program {
        public static void main(String[] arguments) {
            try (var store = Stores.open(arguments[0])) {
                var images = new Images(store, store.pool("rbd").defaultNamespace());
                images.create("disk", 1 << 20, ImageOptions.DEFAULT);
                System.out.println(images.list().keySet());
            }
            var log = LoggerFactory.getLogger("shop");
            log.debug("a detail");
            log.warn("a warning");
        }
    }

    @Test
    void onlyWarningsAreLoggedAndNotToStandardOutput() throws IOException {
        runProgram();

        assertThat(directory.resolve("out")).hasContent("[disk]");
        assertThat(directory.resolve("err"))
                .content()
                .contains("level=warn logger=shop message=\"a warning\"")
                .doesNotContain("level=debug", "level=info");
    }

    @Test
    void theProgramsOwnConfigurationWins() throws IOException {
        Files.writeString(directory.resolve("logback.xml"), """
                <configuration>
                  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
                    <encoder><pattern>mine: %msg%n</pattern></encoder>
                  </appender>
                  <logger name="shop" level="DEBUG"><appender-ref ref="out"/></logger>
                  <root level="OFF"/>
                </configuration>
                """);

        runProgram();

        assertThat(Files.readAllLines(directory.resolve("out")))
                .containsExactly("[disk]", "mine: a detail", "mine: a warning");
        assertThat(directory.resolve("err")).content().doesNotContain("a warning");
    }

    private void runProgram() throws IOException {
        // A build of all modules may put another module's test configuration on this JVM's class path.
        String classPath = Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .filter(entry -> !Files.exists(Path.of(entry, "logback-test.xml")))
                .collect(Collectors.joining(File.pathSeparator));
        Process program = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "-XX:TieredStopAtLevel=1",
                        "--enable-native-access=ALL-UNNAMED",
                        "-cp",
                        directory + File.pathSeparator + classPath,
                        Program.class.getName(),
                        directory.resolve("store").toString())
                .redirectOutput(directory.resolve("out").toFile())
                .redirectError(directory.resolve("err").toFile())
                .start();
        assertThat(program.onExit().join().exitValue())
                .as(Files.readString(directory.resolve("err")))
                .isZero();
    }
}
