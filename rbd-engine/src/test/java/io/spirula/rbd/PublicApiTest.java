package io.spirula.rbd;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.image.Image;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** A program that was written against a release still compiles and links. {@link PublicApi} wrote the release's listing. */
class PublicApiTest {
    @Test
    void everyTypeAndMemberOfTheFirstReleaseIsStillThere() throws Exception {
        assertThat(breaks(released(), current())).isEmpty();
    }

    @Test
    void aRemovedMethodIsABreak() throws Exception {
        var changed = new TreeSet<>(current());
        assertThat(changed.remove("image.Image flatten(): void")).isTrue();
        assertThat(breaks(released(), changed)).containsExactly("gone: image.Image flatten(): void");
    }

    @Test
    void aNewMethodThatImplementersLackIsABreak() throws Exception {
        var changed = new TreeSet<>(current());
        changed.add("store.Watcher onPing(): abstract void");
        changed.add("store.Watcher onPong(): void");
        assertThat(breaks(released(), changed))
                .containsExactly("must now be implemented: store.Watcher onPing(): abstract void");
    }

    private static List<String> breaks(Set<String> released, Set<String> current) {
        Set<String> openTypes = released.stream()
                .filter(line -> line.matches("\\S+ is (an interface|.*abstract.* class).*"))
                .map(PublicApiTest::typeOf)
                .collect(Collectors.toSet());
        return Stream.concat(
                        released.stream()
                                .filter(line -> !current.contains(line))
                                .map("gone: "::concat),
                        current.stream()
                                .filter(line -> line.contains(": abstract ")
                                        && openTypes.contains(typeOf(line))
                                        && !released.contains(line))
                                .map("must now be implemented: "::concat))
                .toList();
    }

    private static String typeOf(String line) {
        return line.substring(0, line.indexOf(' '));
    }

    private static Set<String> released() throws IOException {
        try (var listing = PublicApiTest.class.getResourceAsStream("/api-of-first-release.txt")) {
            return new TreeSet<>(
                    new String(listing.readAllBytes(), UTF_8).lines().toList());
        }
    }

    private static Set<String> current() throws Exception {
        return PublicApi.in(Path.of(
                Image.class.getProtectionDomain().getCodeSource().getLocation().toURI()));
    }
}
