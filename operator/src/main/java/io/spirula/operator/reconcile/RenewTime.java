package io.spirula.operator.reconcile;

import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import org.jspecify.annotations.Nullable;

/** A status has a {@code renewTime}, as a Lease has. It moves on even if nothing else changes, to show that an operator runs. */
public final class RenewTime {
    private static final Duration INTERVAL = Duration.ofSeconds(25);

    private RenewTime() {}

    /** Keeps the last time until it is due, so that an unchanged status is not written each time. */
    public static String after(@Nullable String last, Instant now) {
        return last != null && Duration.between(Instant.parse(last), now).abs().compareTo(INTERVAL) < 0
                ? last
                : now.truncatedTo(ChronoUnit.SECONDS).toString();
    }
}
