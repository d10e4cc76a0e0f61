package io.spirula.rbd;

import static org.assertj.core.api.Assertions.assertThat;

import com.code_intelligence.jazzer.Jazzer;
import io.spirula.rbd.journal.DecoderFuzzer;
import io.spirula.rbd.nbd.NbdFuzzer;
import io.spirula.rbd.testing.ChildJvm;
import io.spirula.rbd.testing.Seeds;
import io.spirula.rbd.transfer.StreamFuzzer;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** Runs Jazzer on each parser, in a process of its own. {@code -Dspirula.fuzzRuns=N} tries more inputs. */
@Tag("faults")
class FuzzTest {
    private static final int RUNS = Seeds.count("spirula.fuzzRuns", 10_000, 500_000);

    static Stream<Arguments> targets() {
        return Stream.of(
                Arguments.of(StreamFuzzer.class, StreamFuzzer.seeds()),
                Arguments.of(NbdFuzzer.class, NbdFuzzer.seeds()),
                Arguments.of(DecoderFuzzer.class, DecoderFuzzer.seeds()));
    }

    /** A finding is printed with its stack and its input. */
    @ParameterizedTest(name = "{0}")
    @MethodSource("targets")
    void noInputBreaksIt(Class<?> target, List<byte[]> seeds, @TempDir Path directory) throws IOException {
        Path corpus = Files.createDirectory(directory.resolve("corpus"));
        for (int i = 0; i < seeds.size(); i++) {
            Files.write(corpus.resolve("seed-" + i), seeds.get(i));
        }
        try (var jazzer = new ChildJvm(
                List.of("-Xmx256m", "-XX:+EnableDynamicAgentLoading", "-Djdk.attach.allowAttachSelf=true"),
                Jazzer.class,
                "--target_class=" + target.getName(),
                "--instrumentation_includes=io.spirula.rbd.**",
                "--custom_hook_includes=io.spirula.rbd.**",
                "--reproducer_path=" + directory,
                "-artifact_prefix=" + directory + "/",
                "-seed=" + (1 + Seeds.first(0)),
                "-runs=" + RUNS,
                "-max_len=1024",
                "-timeout=60",
                "-verbosity=0",
                "-print_final_stats=1",
                corpus.toString())) {
            assertThat(jazzer.next("stat::number_of_executed_units:").map(String::strip))
                    .as("inputs before a finding; see the output")
                    .contains(Integer.toString(RUNS));
            // Each input that reaches new code is kept, so none would mean that nothing was instrumented.
            assertThat(jazzer.next("stat::new_units_added:").map(count -> Integer.parseInt(count.strip())))
                    .hasValueSatisfying(count -> assertThat(count).isPositive());
        }
    }
}
