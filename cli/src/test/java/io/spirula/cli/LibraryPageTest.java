package io.spirula.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Runs the program of {@code docs/library.md} as a reader would. */
class LibraryPageTest {
    @TempDir
    private Path directory;

    @Test
    void theProgramPrintsWhatThePageSays() throws IOException, InterruptedException {
        String page = Files.readString(Path.of(System.getProperty("spirula.root"), "docs/library.md"));
        Path source = Files.writeString(directory.resolve("Example.java"), onlyBlock(page, "java"));
        Path out = directory.resolve("out");
        Path err = directory.resolve("err");

        Process program = new ProcessBuilder(
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "-XX:TieredStopAtLevel=1",
                        "--enable-native-access=ALL-UNNAMED",
                        "--sun-misc-unsafe-memory-access=allow",
                        "-cp",
                        classPath(),
                        source.toString(),
                        directory.resolve("store").toString())
                .redirectOutput(out.toFile())
                .redirectError(err.toFile())
                .start();
        try {
            assertThat(program.waitFor()).as(Files.readString(err)).isZero();
        } finally {
            program.destroyForcibly();
        }

        assertThat(Files.readString(out)).isEqualTo(onlyBlock(page, "text"));
    }

    private static String onlyBlock(String page, String language) {
        List<String> blocks = Pattern.compile("(?ms)^```" + language + "\n(.*?)^```")
                .matcher(page)
                .results()
                .map(match -> match.group(1))
                .toList();
        assertThat(blocks).as("the page's blocks of %s", language).hasSize(1);
        return blocks.getFirst();
    }

    /** Leaves out other modules' logging configuration for tests, which a reader's class path does not have. */
    private static String classPath() {
        return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .filter(entry -> !Files.exists(Path.of(entry, "logback-test.xml")))
                .collect(Collectors.joining(File.pathSeparator));
    }
}
