package io.spirula.csi.controller.background;

import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Reports what goes wrong in the background: to the log, a metric, and now and then an event. */
public final class FailureReporter {
    private static final Logger LOG = LoggerFactory.getLogger(FailureReporter.class);
    private static final Duration TIME_BETWEEN_EVENTS = Duration.ofMinutes(10);

    private final MeterRegistry meters;
    private final InstantSource clock;
    private final Map<String, Instant> lastTold = new ConcurrentHashMap<>();
    private volatile ControllerEvents events = ControllerEvents.NONE;

    public FailureReporter(MeterRegistry meters, InstantSource clock) {
        this.meters = meters;
        this.clock = clock;
    }

    public void tell(ControllerEvents listener) {
        events = listener;
    }

    public void tellClaim(ClaimEvent event) {
        events.tellClaim(event);
    }

    /** Starts a task's series at zero, so that its first failure shows as an increase. */
    public Counter counter(String task, String clusterId) {
        return Counter.builder("spirula.background.failures")
                .tags("task", task, "cluster", clusterId)
                .register(meters);
    }

    public void failed(String task, String clusterId, String cause) {
        counter(task, clusterId).increment();
        warn(
                "BackgroundWorkFailed",
                task + " in cluster '" + clusterId + "'",
                "failed and will be tried again: " + cause);
    }

    public void warn(String reason, String subject, String news) {
        LOG.warn("{} {}", subject, news);
        Instant now = clock.instant();
        if (lastTold.getOrDefault(subject, Instant.EPOCH)
                .plus(TIME_BETWEEN_EVENTS)
                .isBefore(now)) {
            lastTold.put(subject, now);
            events.warn(reason, subject + " " + news);
        }
    }
}
