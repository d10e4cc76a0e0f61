package io.spirula.rbd.internal;

import java.time.InstantSource;

/** Both kinds of time: the wall clock for what is stored or shown, and the ticker for waits. */
public record Clocks(InstantSource wall, Ticker ticker) {
    public static final Clocks SYSTEM = new Clocks(InstantSource.system(), Ticker.SYSTEM);
}
