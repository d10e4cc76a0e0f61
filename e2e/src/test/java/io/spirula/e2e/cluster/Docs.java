package io.spirula.e2e.cluster;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.util.List;
import java.util.regex.Pattern;

/** The examples of the manual, which the tests apply as they stand. */
final class Docs {
    private Docs() {}

    static List<String> blocks(String page) {
        return Pattern.compile("^```(?:yaml|sh)\n(.*?)^```", Pattern.DOTALL | Pattern.MULTILINE)
                .matcher(read("docs/" + page))
                .results()
                .map(match -> match.group(1))
                .toList();
    }

    /** The page's first example that has the text. */
    static String example(String page, String text) {
        return blocks(page).stream()
                .filter(block -> block.contains(text))
                .findFirst()
                .orElseThrow(() -> new AssertionError(page + " has no example with " + text));
    }

    /** The commands of a section's numbered steps, one script for each step that has any. */
    static List<String> steps(String page, String heading) {
        String section = read("docs/" + page)
                .split("(?m)^#+ " + Pattern.quote(heading) + "$", 2)[1]
                .split("(?m)^#", 2)[0];
        return Pattern.compile("^ +```sh\n(.*?)^ +```", Pattern.DOTALL | Pattern.MULTILINE)
                .matcher(section)
                .results()
                .map(match -> match.group(1))
                .toList();
    }

    static String read(String path) {
        try {
            return Files.readString(Command.ROOT.resolve(path));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
