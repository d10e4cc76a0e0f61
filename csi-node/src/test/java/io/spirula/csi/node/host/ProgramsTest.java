package io.spirula.csi.node.host;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;

class ProgramsTest {
    private final Programs programs = Programs.installed();

    @Test
    void passesArgumentsAsText() {
        assertThat(programs.check("echo", "$HOME; *")).isEqualTo("$HOME; *");
    }

    @Test
    void endsAProgramThatOverstays() {
        assertThatThrownBy(() -> programs.run(Duration.ofMillis(50), List.of("sleep", "600")))
                .hasMessageStartingWith("sleep did not end");
    }

    @Test
    void keepsOnlyTheEndOfALongOutput() {
        assertThat(programs.check("seq", "100000")).hasSizeLessThan(3000).endsWith("100000");
    }

    @Test
    void namesAProgramThatIsMissingOrFails() {
        assertThatThrownBy(() -> programs.check("mkfs.none")).hasMessageContaining("mkfs.none is not installed");
        assertThatThrownBy(() -> programs.check("false", "password"))
                .hasMessageStartingWith("false failed")
                .hasMessageNotContaining("password");
    }
}
