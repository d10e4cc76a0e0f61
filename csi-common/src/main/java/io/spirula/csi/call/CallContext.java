package io.spirula.csi.call;

import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;

/** What the call on this thread is doing, for those who wait for it. Outside a call, reports go nowhere. */
public final class CallContext {
    /** The time limit of a call that has no deadline. */
    public static final Duration LONGEST_WAIT = Duration.ofMinutes(10);

    public static final ScopedValue<CallContext> CURRENT = ScopedValue.newInstance();

    private record Step(String doing, Instant since) {}

    private final String method;
    private final Instant deadline;
    private volatile Step step = new Step("starting", Instant.now());
    private volatile String subject = "";
    private volatile String store = "";

    public CallContext(String method, Duration limit) {
        this.method = method;
        this.deadline = Instant.now().plus(limit);
    }

    /** Names the step that begins now, as in "creating image x". */
    public static void step(String doing) {
        current().step = new Step(doing, Instant.now());
    }

    /** Names the store that the next steps wait for. */
    public static void usesStore(String description) {
        current().store = description;
    }

    static CallContext current() {
        return CURRENT.isBound() ? CURRENT.get() : new CallContext("background work", LONGEST_WAIT);
    }

    void claimed(String claim) {
        if (subject.isEmpty()) {
            subject = claim;
        }
    }

    public String method() {
        return method;
    }

    public String subject() {
        return subject;
    }

    Duration timeLeft() {
        return Duration.between(Instant.now(), deadline);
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
