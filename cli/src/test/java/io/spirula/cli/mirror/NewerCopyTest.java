package io.spirula.cli.mirror;

import static io.spirula.rbd.testing.TwoSites.POOL;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Cli;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.testing.Directories;
import io.spirula.rbd.testing.TwoSites;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Runs the commands that {@code docs/restore.md} gives for a mirror whose primary's store was put back. */
@Tag("mirror")
class NewerCopyTest {
    private static final String IMAGE = "disk";

    @TempDir
    Path directory;

    @ParameterizedTest
    @CsvSource({"0, 2", "1, 1"})
    void eitherSideCanBeKept(int script, long kept) throws IOException {
        try (var sites = new TwoSites(directory)) {
            sites.a.images().create(IMAGE, 1 << 20, ImageOptions.DEFAULT);
            sites.a.write(IMAGE, 1);
            sites.a.mirror(IMAGE).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
            sites.b.awaitMarker(IMAGE, 1);
        }
        Directories.copy(directory.resolve("a"), directory.resolve("backup"));
        try (var sites = new TwoSites(directory)) {
            sites.a.write(IMAGE, 2);
            sites.b.awaitMarker(IMAGE, 2);
        }
        Directories.copy(directory.resolve("backup"), directory.resolve("a"));

        try (var sites = new TwoSites(directory)) {
            var onMirror = new Cli(sites.b.directory.toString());
            eventually(() -> assertThat(onMirror.run("image status " + POOL + "/" + IMAGE))
                    .contains("the peer's store has gone back in time"));
            scripts().get(script).lines().forEach(line -> run(line, sites));
            eventually(() -> assertThat(List.of(sites.a.read(IMAGE), sites.b.read(IMAGE)))
                    .containsOnly(kept));
            (script == 0 ? sites.b : sites.a).write(IMAGE, 3);
            (script == 0 ? sites.a : sites.b).awaitMarker(IMAGE, 3);
        }
    }

    private static List<String> scripts() throws IOException {
        String manual = Files.readString(Path.of(System.getProperty("spirula.root"), "docs/restore.md"));
        return Pattern.compile("(?m)(^spirula mirror .*\n)+")
                .matcher(manual)
                .results()
                .map(MatchResult::group)
                .toList();
    }

    private static void run(String line, TwoSites sites) {
        String[] parts = line.substring("spirula mirror ".length())
                .replace("\"$image\"", POOL + "/" + IMAGE)
                .split(" --store ", 2);
        Path store = Map.of("\"$store\"", sites.a.directory, "\"$mirror\"", sites.b.directory)
                .get(parts[1]);
        new Cli(store.toString()).run(parts[0]);
    }
}
