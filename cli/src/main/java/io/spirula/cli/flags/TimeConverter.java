package io.spirula.cli.flags;

import static java.util.Objects.requireNonNullElse;

import java.time.Clock;
import java.time.DateTimeException;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalTime;
import java.time.ZoneId;
import java.time.ZonedDateTime;
import java.time.format.DateTimeFormatter;
import java.time.format.ResolverStyle;
import java.time.temporal.ChronoUnit;
import java.time.temporal.TemporalQueries;
import java.util.Locale;
import java.util.regex.Pattern;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Reads a time as people give it to {@code date -d}. One without a zone is local. */
public final class TimeConverter implements ITypeConverter<Instant> {
    private static final Pattern RELATIVE =
            Pattern.compile("(?:now ?)?([+-]?) ?(\\d{1,9}) ?(sec|second|min|minute|hour|day|week|month|year)s?( ago)?");
    private static final DateTimeFormatter ABSOLUTE = DateTimeFormatter.ofPattern(
                    "[uuuu-M-d][M/d/uuuu][[' ']['T']H:mm[:ss]][' '][XXX][XX]", Locale.ROOT)
            .withResolverStyle(ResolverStyle.STRICT);

    private final Clock clock;

    public TimeConverter() {
        this(Clock.system(ZoneId.systemDefault()));
    }

    TimeConverter(Clock clock) {
        this.clock = clock;
    }

    @Override
    public Instant convert(String given) {
        String text = given.strip();
        var now = ZonedDateTime.now(clock);
        var relative = RELATIVE.matcher(text.replace("tomorrow", "1 day").replace("yesterday", "1 day ago"));
        try {
            if (text.equals("now")) {
                return now.toInstant();
            }
            if (text.matches("@\\d{1,10}")) {
                return Instant.ofEpochSecond(Long.parseLong(text.substring(1)));
            }
            if (relative.matches()) {
                boolean past = relative.group(1).equals("-") ^ relative.group(4) != null;
                String unit = relative.group(3).replaceFirst("^sec$", "second").replaceFirst("^min$", "minute");
                return now.plus(
                                Long.parseLong(relative.group(2)) * (past ? -1 : 1),
                                ChronoUnit.valueOf(unit.toUpperCase(Locale.ROOT) + "S"))
                        .toInstant();
            }
            var parsed = ABSOLUTE.parse(text.replaceFirst("UTC$", "Z"));
            return LocalDate.from(parsed)
                    .atTime(requireNonNullElse(parsed.query(TemporalQueries.localTime()), LocalTime.MIDNIGHT))
                    .atZone(requireNonNullElse(parsed.query(TemporalQueries.zone()), now.getZone()))
                    .toInstant();
        } catch (DateTimeException e) {
            throw new TypeConversionException(
                    "'" + given + "' is not a time such as '2030-01-31 18:00', '7 days' or '2 hours ago'");
        }
    }
}
