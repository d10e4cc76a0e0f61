package io.spirula.csi.call;

import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.Ticker;
import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;

/**
 * The deadline and current step of the CSI call on this thread. Timeouts and "busy" errors quote the step. Outside a
 * call, reporting a step has no effect.
 */
public final class CallContext {
    /** The time limit of a call that has no deadline. */
    public static final Duration LONGEST_WAIT = Duration.ofMinutes(10);

    public static final ScopedValue<CallContext> CURRENT = ScopedValue.newInstance();

    private record Step(String doing, Instant since) {}

    private final String method;
    private final Duration limit;
    private final Ticker ticker;
    private final long startedNanos;
    private volatile Step step = new Step("starting", Clocks.SYSTEM.wall().instant());
    private volatile String subject = "";
    private volatile String store = "";

    public CallContext(String method, Duration limit, Ticker ticker) {
        this.method = method;
        this.limit = limit;
        this.ticker = ticker;
        startedNanos = ticker.nanos();
    }

    /** Names the step that begins now, as in "creating image x". */
    public static void step(String doing) {
        current().step = new Step(doing, Clocks.SYSTEM.wall().instant());
    }

    /** Names the store that the next steps wait for. */
    public static void usesStore(String description) {
        current().store = description;
    }

    static CallContext current() {
        return CURRENT.isBound() ? CURRENT.get() : new CallContext("background work", LONGEST_WAIT, Ticker.SYSTEM);
    }

    void locked(String lockedSubject) {
        if (subject.isEmpty()) {
            subject = lockedSubject;
        }
    }

    public String method() {
        return method;
    }

    public String subject() {
        return subject;
    }

    Duration timeLeft() {
        return limit.minus(ticker.since(startedNanos));
    }

    public String progress() {
        Step now = step;
        return "%s has been %s since %s%s"
                .formatted(
                        method,
                        now.doing(),
                        now.since().truncatedTo(ChronoUnit.SECONDS),
                        store.isEmpty() ? "" : " (store: " + store + ")");
    }
}
