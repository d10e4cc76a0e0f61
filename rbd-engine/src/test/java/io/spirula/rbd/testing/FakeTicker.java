package io.spirula.rbd.testing;

import io.spirula.rbd.internal.Ticker;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicLong;

/** A clock that moves only when it is told to, or slept on. */
public final class FakeTicker implements Ticker {
    private final AtomicLong nanos = new AtomicLong();

    @Override
    public long nanos() {
        return nanos.get();
    }

    @Override
    public void sleep(Duration time) {
        advance(time);
    }

    public void advance(Duration time) {
        nanos.addAndGet(time.toNanos());
    }
}
