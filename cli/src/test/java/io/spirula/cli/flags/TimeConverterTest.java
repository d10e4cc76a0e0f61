package io.spirula.cli.flags;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.time.Clock;
import java.time.Instant;
import java.time.ZoneOffset;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TimeConverterTest {
    private final TimeConverter converter =
            new TimeConverter(Clock.fixed(Instant.parse("2030-01-31T12:00:00Z"), ZoneOffset.ofHours(2)));

    @ParameterizedTest
    @CsvSource({
        "now, 2030-01-31T12:00:00Z",
        "7 days, 2030-02-07T12:00:00Z",
        "2 hours ago, 2030-01-31T10:00:00Z",
        "yesterday, 2030-01-30T12:00:00Z",
        "2030-03-01 18:00, 2030-03-01T16:00:00Z",
        "2030-03-01 18:00 UTC, 2030-03-01T18:00:00Z",
        "@60, 1970-01-01T00:01:00Z"
    })
    void readsTimesAsDateDoes(String text, Instant expected) {
        assertThat(converter.convert(text)).isEqualTo(expected);
    }

    @Test
    void aDayThatDoesNotExistIsRefused() {
        assertThatThrownBy(() -> converter.convert("2030-02-30")).hasMessageContaining("is not a time");
    }
}
