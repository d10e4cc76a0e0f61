package io.spirula.csi.controller.background;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.store.PoolSpace;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import java.util.function.Function;

/** Keeps the metrics of store space and health fresh, so that a scrape never waits for a store. */
public final class SpaceGauges implements Consumer<Cluster> {
    private static final Duration TIME_TO_ANSWER = PeriodicTask.PERIOD.multipliedBy(3);

    private record PoolReading(Tags tags, PoolSpace space) {}

    private record Reading(Instant at, List<PoolReading> pools) {}

    private final Clusters clusters;
    private final MultiGauge up;
    private final MultiGauge used;
    private final MultiGauge available;
    private final Map<String, Reading> readings = new ConcurrentHashMap<>();

    public SpaceGauges(Clusters clusters, MeterRegistry meters) {
        this.clusters = clusters;
        up = MultiGauge.builder("spirula.store.up")
                .description("1 if the store answered in the last 90 s")
                .register(meters);
        used = MultiGauge.builder("spirula.pool.used.bytes").register(meters);
        available = MultiGauge.builder("spirula.pool.available.bytes").register(meters);
    }

    @Override
    public void accept(Cluster cluster) {
        List<PoolReading> pools = cluster.askPools(pool -> new PoolReading(
                        Tags.of("cluster", cluster.id(), "pool", pool.name()),
                        cluster.store().space(pool.id())))
                .toList();
        readings.put(cluster.id(), new Reading(clusters.clock().instant(), pools));
        publish();
    }

    /** Gives every configured cluster a series, even one that has never answered. */
    public synchronized void publish() {
        Set<String> ids = clusters.ids();
        readings.keySet().retainAll(ids);
        up.register(ids.stream()
                .map(id -> MultiGauge.Row.of(Tags.of("cluster", id), () -> isUp(id) ? 1 : 0))
                .toList());
        publish(used, PoolSpace::usedBytes);
        publish(available, PoolSpace::availableBytes);
    }

    private void publish(MultiGauge gauge, Function<PoolSpace, Long> figure) {
        gauge.register(
                readings.values().stream()
                        .flatMap(reading -> reading.pools().stream())
                        .map(pool -> MultiGauge.Row.of(pool.tags(), figure.apply(pool.space())))
                        .toList(),
                true);
    }

    private boolean isUp(String id) {
        Reading reading = readings.get(id);
        return reading != null
                && reading.at().plus(TIME_TO_ANSWER).isAfter(clusters.clock().instant());
    }
}
