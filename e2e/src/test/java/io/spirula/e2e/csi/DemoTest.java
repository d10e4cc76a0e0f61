package io.spirula.e2e.csi;

import static org.assertj.core.api.Assertions.assertThat;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

@Tag("mounts")
class DemoTest extends InDirectory {
    private static final String CLASS_PATH = System.getProperty("java.class.path");

    private String run(int status, List<String> command) throws Exception {
        Path output = directory.resolve("output");
        assertThat(Host.run(command, output)).as(Files.readString(output)).isEqualTo(status);
        return Files.readString(output);
    }

    @ParameterizedTest
    @EnumSource
    void mountsComparesAndLeavesNothing(TestStore.Type type) throws Exception {
        Path temporary = Files.createDirectory(directory.resolve("tmp"));
        try (var store = TestStore.create(type, directory)) {
            var command = SpirulaProcess.cachedCommand("demo", "--store", store.address(), "--pool", store.pool());
            command.add(1, "-Djava.io.tmpdir=" + temporary);
            assertThat(run(0, command))
                    .containsPattern("\\d+ ms  mount the new volume")
                    .endsWith("The demo passed.\n");
            assertThat(store.volumeObjects()).isEmpty();
        }
        assertThat(temporary).isDirectoryNotContaining("glob:**/spirula-demo*");
        Host.assertNothingAttachedUnder(directory);
    }

    @Test
    void withoutRootItUsesTheEngineAndSaysSo() throws Exception {
        // That user may not be able to read the checkout or Maven's cache.
        var copies = new ArrayList<String>();
        for (String entry : CLASS_PATH.split(":")) {
            if (Files.exists(Path.of(entry))) {
                copies.add(directory
                        .resolve(copies.size() + "-" + Path.of(entry).getFileName())
                        .toString());
                Host.PROGRAMS.check("cp", "-r", entry, copies.getLast());
            }
        }
        var command = SpirulaProcess.command(String.join(":", copies), "demo");
        command.set(1, "@" + Files.copy(Path.of(command.get(1).substring(1)), directory.resolve("jvm.options")));
        Host.PROGRAMS.check("chmod", "-R", "a+rX", directory.toString());
        command.addAll(0, List.of("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--reset-env"));
        assertThat(run(0, command)).contains("the I/O goes through the engine").endsWith("The demo passed.\n");
    }

    @Test
    void aFailureIsOneLine() throws Exception {
        assertThat(run(
                        1,
                        SpirulaProcess.cachedCommand(
                                "demo", "--store", directory.resolve("store").toString(), "--pool", "none")))
                .containsPattern("\nspirula: [^\n]*pool 'none' does not exist[^\n]*\n$");
        assertThat(run(22, SpirulaProcess.cachedCommand("standalone")))
                .startsWith("spirula: Missing required")
                .hasLineCount(1);
    }
}
