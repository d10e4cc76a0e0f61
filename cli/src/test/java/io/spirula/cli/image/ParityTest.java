package io.spirula.cli.image;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Cli;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Executors;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.assertj.core.api.SoftAssertions;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** One script gives the same output, exit status and bytes with {@code rbd} on Ceph and {@code spirula} on both stores. */
@Tag("ceph")
class ParityTest {
    @TempDir
    private Path directory;

    @ParameterizedTest
    @ValueSource(strings = {"images", "snapshots", "clones", "features", "trash", "groups", "objects"})
    void spirulaDoesWhatRbdDoes(String name) throws Exception {
        List<String> script;
        try (var in = getClass().getResourceAsStream("/parity/" + name + ".txt")) {
            script = new String(in.readAllBytes(), UTF_8)
                    .lines()
                    .filter(line -> !line.isBlank() && !line.startsWith("#"))
                    .toList();
        }
        try (var threads = Executors.newCachedThreadPool()) {
            var rbd = threads.submit(() -> onCeph(Tool.cephs(), script));
            var ceph = threads.submit(() -> onCeph(Tool.spirula("ceph:" + CephLab.config()), script));
            var embedded = onEmbedded(script);
            var softly = new SoftAssertions();
            for (int line = 0; line < script.size(); line++) {
                String expected = rbd.get().get(line);

                String a = ceph.get().get(line);
                String b = embedded.get(line);
                if (!a.equals(expected) || !b.equals(expected)) {
                    softly.fail(
                            "%n%s%n  rbd:      %s%n  Ceph:     %s%n  embedded: %s",
                            script.get(line), expected, a.equals(expected) ? "same" : a, b.equals(a) ? "same" : b);
                }
            }
            softly.assertAll();
        }
    }

    @Test
    void theManualListsExactlyTheVerbsThatWeLack() throws IOException {
        String page = Files.readString(Path.of(System.getProperty("spirula.root"), "docs/cli.md"));
        var listed = Pattern.compile("(?m)^\\| (`[a-z -]+`(?:, `[a-z -]+`)*) \\|")
                .matcher(page.substring(page.indexOf("## Verbs of `rbd` that")))
                .results()
                .flatMap(row -> Stream.of(row.group(1).replace("`", "").split(", ")))
                .toList();
        var verbs = Pattern.compile("(?m)^ {4}([a-z][a-z-]*(?: [a-z][a-z-]*)*)")
                .matcher(Tool.cephs().run("help"))
                .results()
                .map(verb -> verb.group(1))
                .toList();
        Set<String> ours = Cli.allVerbs();
        var lacking = verbs.stream().filter(verb -> !ours.contains(verb)).toList();

        assertThat(verbs).hasSizeGreaterThan(100);
        assertThat(lacking).allMatch(verb -> listed.stream().anyMatch(verb::startsWith), "in the manual");
        assertThat(verbs)
                .filteredOn(verb -> listed.stream().anyMatch(verb::startsWith))
                .isEqualTo(lacking);
    }

    private List<String> onCeph(Tool tool, List<String> script) throws IOException {
        try (var store = CephLab.connect()) {
            var pools = List.of(
                    CephLab.createPool(store).name(), CephLab.createPool(store).name());
            try {
                return run(tool, store, pools.stream().sorted().toList(), script);
            } finally {
                pools.forEach(store::deletePool);
            }
        }
    }

    private List<String> onEmbedded(List<String> script) throws IOException {
        String address = directory.resolve("store").toString();
        try (var store = Stores.open(address)) {
            var pools = List.of("test-" + UUID.randomUUID(), "test-" + UUID.randomUUID());
            pools.forEach(store::createPool);
            return run(Tool.spirula(address), store, pools.stream().sorted().toList(), script);
        }
    }

    private List<String> run(Tool tool, ObjectStore store, List<String> pools, List<String> script) throws IOException {
        var run = new ScriptRun(tool, store, pools.get(0), pools.get(1), Files.createTempDirectory(directory, "run"));
        var outcomes = new ArrayList<String>();
        for (String line : script) {
            outcomes.add(run.outcome(line));
        }
        return outcomes;
    }
}
