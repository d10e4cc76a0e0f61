package io.spirula.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.PrintWriter;
import java.io.StringWriter;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class HelpTest {
    /** A row of a list of verbs: the name, its aliases and the start of the description. */
    private static final Pattern ROW = Pattern.compile("(?m)^ {2}([a-z][a-z-]*(?:, [a-z-]+)*) {2,}\\S");

    @Test
    void everyVerbIsUnderExactlyOneHeading() {
        List<String> sections = Stream.of(help("--help").split("\n\n")).skip(1).toList();

        assertThat(sections).hasSizeGreaterThan(5).allSatisfy(section -> {
            assertThat(section.lines().findFirst().orElseThrow()).matches("[A-Z][A-Za-z, ]+:");
            assertThat(verbsIn(section)).isNotEmpty();
        });
        assertThat(sections)
                .flatMap(HelpTest::verbsIn)
                .containsExactlyInAnyOrderElementsOf(
                        Spirula.commandLine("").getSubcommands().keySet());
        assertThat(sections)
                .filteredOn(section -> section.startsWith("Export and import:"))
                .flatMap(HelpTest::verbsIn)
                .containsExactly("export", "export-diff", "import", "import-diff", "merge-diff");
    }

    @Test
    void aVerbStillListsItsOwnSubcommands() {
        assertThat(verbsIn(help("mirror", "--help"))).containsExactly("daemon", "pool", "image", "snapshot");
    }

    private static List<String> verbsIn(String text) {
        return ROW.matcher(text)
                .results()
                .flatMap(row -> Stream.of(row.group(1).split(", ")))
                .toList();
    }

    private static String help(String... arguments) {
        var text = new StringWriter();
        assertThat(Spirula.run(List.of(arguments), new PrintWriter(text), new PrintWriter(text)))
                .isZero();
        return text.toString();
    }
}
