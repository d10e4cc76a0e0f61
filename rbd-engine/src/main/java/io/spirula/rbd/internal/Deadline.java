package io.spirula.rbd.internal;

import java.time.Duration;
import java.time.temporal.ChronoUnit;

/** The moment at which a wait ends. */
public record Deadline(Ticker ticker, long startNanos, Duration length) {
    public static final Deadline NEVER = after(ChronoUnit.FOREVER.getDuration(), Ticker.SYSTEM);

    public static Deadline after(Duration length, Ticker ticker) {
        return new Deadline(ticker, ticker.nanos(), length);
    }

    public boolean hasPassed() {
        return ticker.hasPassed(length, startNanos);
    }

    /** Negative once it has passed. */
    public Duration remaining() {
        return length.minus(ticker.since(startNanos));
    }
}
