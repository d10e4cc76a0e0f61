package io.spirula.csi.mirror;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.BiFunction;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps the metrics of one daemon current, and withdraws them when closed. */
public final class DaemonGauges implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(DaemonGauges.class);

    private final MirrorDaemon daemon;
    private final MultiGauge leader;
    private final MultiGauge state;
    private final MultiGauge lagSeconds;
    private final MultiGauge lagBytes;
    private final ScheduledExecutorService timer =
            Executors.newSingleThreadScheduledExecutor(Thread.ofVirtual().factory());

    public DaemonGauges(MirrorDaemon daemon, String site, String pool, MeterRegistry meters) {
        this.daemon = daemon;
        BiFunction<String, String, MultiGauge> gauge = (name, description) -> MultiGauge.builder(name)
                .description(description)
                .tags("site", site, "pool", pool)
                .register(meters);
        leader = gauge.apply("spirula.mirror.leader", "1 if this daemon leads its pool, 0 if it stands by");
        state = gauge.apply("spirula.mirror.state", "1 for the state that a mirrored image is in");
        lagSeconds = gauge.apply("spirula.mirror.lag.seconds", "How far a copy is behind its primary");
        lagBytes = gauge.apply("spirula.mirror.lag.bytes", "What a copy has yet to receive");
        var _ = timer.scheduleWithFixedDelay(this::measure, 0, 1, TimeUnit.SECONDS);
    }

    private void measure() {
        var states = new ArrayList<MultiGauge.Row<?>>();
        var seconds = new ArrayList<MultiGauge.Row<?>>();
        var bytes = new ArrayList<MultiGauge.Row<?>>();
        try {
            daemon.statuses().forEach((name, status) -> {
                Tags image = Tags.of("image", name);
                states.add(MultiGauge.Row.of(
                        image.and("state", status.state().name().toLowerCase(Locale.ROOT)), 1));
                status.lag().ifPresent(lag -> seconds.add(MultiGauge.Row.of(image, lag.toMillis() / 1000.0)));
                bytes.add(MultiGauge.Row.of(image, status.lagBytes()));
            });
        } catch (StoreException e) {
            LOG.debug("the daemon has no statuses", e);
        }
        leader.register(List.of(MultiGauge.Row.of(Tags.empty(), daemon.isLeader() ? 1 : 0)), true);
        state.register(states, true);
        lagSeconds.register(seconds, true);
        lagBytes.register(bytes, true);
    }

    @Override
    public void close() {
        timer.close();
        Stream.of(leader, state, lagSeconds, lagBytes).forEach(gauge -> gauge.register(List.of(), true));
    }
}
