package io.spirula.operator.reconcile;

import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import org.jspecify.annotations.Nullable;

/** A status is written now and then even if nothing has changed, so that its age shows whether an operator is at work. */
public final class RenewTime {
    private static final Duration INTERVAL = Duration.ofSeconds(25);

    private RenewTime() {}

    /** The {@code renewTime} of the status that follows one with this time. */
    public static String after(@Nullable String last, Instant now) {
        return last != null && Duration.between(Instant.parse(last), now).abs().compareTo(INTERVAL) < 0
                ? last
                : now.truncatedTo(ChronoUnit.SECONDS).toString();
    }
}
