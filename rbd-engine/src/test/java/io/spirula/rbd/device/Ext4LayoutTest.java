package io.spirula.rbd.device;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** e2fsprogs is the judge of where things are. */
@Tag("mounts")
class Ext4LayoutTest {
    @ParameterizedTest
    @CsvSource({"200G, 4096, -Oflex_bg", "2G, 1024, -O^64bit", "40G, 4096, '-Ometa_bg,^resize_inode'"})
    void itFindsTheJournalAndTheTablesAndTakesNoFreeBlockForThem(
            String size, int blockBytes, String features, @TempDir Path directory) throws Exception {
        String file = directory.resolve("filesystem").toString();
        run("mkfs.ext4", "-q", "-b" + blockBytes, features, "-Elazy_itable_init=1,lazy_journal_init=1", file, size);
        String groups = run("dumpe2fs", file);
        String journal = run("debugfs", "-R", "stat <8>", file);
        try (var channel = FileChannel.open(Path.of(file))) {
            FilesystemLayout.Reader device = (offset, length) -> read(channel, offset, length);
            var layout = FilesystemLayout.of(device, device.read(0, 4096)).orElseThrow();
            var data = ByteBuffer.wrap("a line.\n".repeat(blockBytes / 8).getBytes(UTF_8));

            for (List<Long> own : List.of(
                    numbers(groups, "(?:bitmap|Inode table) at (\\d+)"),
                    numbers(groups, "Inode table at \\d+-(\\d+)"),
                    numbers(journal, "[(-]\\d+\\):(\\d+)"),
                    numbers(journal, "[(-]\\d+\\):\\d+-(\\d+)"))) {
                assertThat(own).isNotEmpty().allMatch(block -> layout.isMetadata(block * blockBytes, data));
            }
            assertThat(numbers(groups, "  Free blocks: (\\d+)-"))
                    .isNotEmpty()
                    .noneMatch(block -> layout.isMetadata(block * blockBytes, data));
        }
    }

    private static List<Long> numbers(String text, String pattern) {
        return Pattern.compile(pattern)
                .matcher(text)
                .results()
                .map(match -> Long.parseLong(match.group(1)))
                .toList();
    }

    private static ByteBuffer read(FileChannel channel, long offset, int length) {
        try {
            var buffer = ByteBuffer.allocate(length);
            channel.read(buffer, offset);
            return buffer.clear();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static String run(String... command) throws IOException, InterruptedException {
        Process process = new ProcessBuilder(command).redirectErrorStream(true).start();
        String output = new String(process.getInputStream().readAllBytes(), UTF_8);
        assertThat(process.waitFor()).as(output).isZero();
        return output;
    }
}
