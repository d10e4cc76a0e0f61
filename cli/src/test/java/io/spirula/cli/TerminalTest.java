package io.spirula.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.PrintWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What someone at a shell gets, and a script does not. */
class TerminalTest {
    private static final String SPIRULA = "\"$JAVA\" -XX:TieredStopAtLevel=1 --enable-native-access=ALL-UNNAMED"
            + " --sun-misc-unsafe-memory-access=allow io.spirula.cli.Spirula";

    @TempDir
    private Path directory;

    @Test
    void bashCompletesVerbsAndFlags() throws IOException {
        try (var script = new PrintWriter(Files.newBufferedWriter(directory.resolve("completion")))) {
            assertThat(Spirula.run(List.of("completion"), script, script)).isZero();
        }
        String completed = bash("""
                source completion
                try() { COMP_WORDS=(spirula "$@") COMP_CWORD=$# COMP_LINE="spirula $*"; _complete_spirula 2>/dev/null; echo $COMPREPLY; }
                try snap roll
                try create --stripe-u
                """);
        assertThat(completed.lines()).containsExactly("rollback", "--stripe-unit");
    }

    @Test
    void progressShowsOnlyOnATerminal() throws IOException {
        var create = new Cli("create", directory.resolve("store").toString());
        create.run("first --size 64M");
        create.run("second --size 64M");

        assertThat(bash("script -qec '" + SPIRULA + " rm first --store ./store' /dev/null"))
                .contains("100% complete...done.");
        assertThat(bash(SPIRULA + " rm second --store ./store")).isEmpty();
    }

    private String bash(String script) throws IOException {
        var builder = new ProcessBuilder("bash", "-c", script)
                .directory(directory.toFile())
                .redirectErrorStream(true);
        builder.environment().put("JAVA", System.getProperty("java.home") + "/bin/java");
        builder.environment().put("CLASSPATH", System.getProperty("java.class.path"));
        Process process = builder.start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        assertThat(process.onExit().join().exitValue()).as(output).isZero();
        return output;
    }
}
