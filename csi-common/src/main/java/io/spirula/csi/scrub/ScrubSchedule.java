package io.spirula.csi.scrub;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.mirror.PeerConnector;
import io.spirula.rbd.repair.Finding;
import io.spirula.rbd.repair.Mirrors;
import io.spirula.rbd.repair.Scrub;
import io.spirula.rbd.repair.ScrubReport;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Query;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.function.Supplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/** Scrubs one pool at a time, the most overdue first, and keeps the metrics of all current meanwhile. */
public final class ScrubSchedule implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ScrubSchedule.class);

    /** After a start, the store's I/O goes to bringing volumes back first. */
    private static final Duration FIRST_DELAY = Duration.ofMinutes(10);

    private static final Duration RETRY_DELAY = Duration.ofHours(1);
    private static final Duration LOOK_INTERVAL = Duration.ofSeconds(20);
    private static final Duration TIME_TO_ANSWER = Duration.ofSeconds(10);

    /** A rate of 0 is no limit. */
    public record Settings(Duration interval, long bytesPerSecond) {}

    public record Target(String cluster, String pool) {}

    private record State(Instant due, Optional<ScrubReport> last) {}

    private final Clusters clusters;
    private final Settings settings;
    private final Supplier<List<Target>> named;
    private final Function<Target, PeerConnector> peers;
    private final MultiGauge findings;
    private final MultiGauge due;
    private final Map<Target, State> states = new ConcurrentHashMap<>();
    private final Map<Target, Instant> notBefore = new ConcurrentHashMap<>();
    private final Map<Target, Instant> firstSeen = new HashMap<>();

    /** The clusters that did not answer the last look. A scrub there would hang, and hold up those of the others. */
    private volatile Set<String> silent = Set.of();

    private final ScheduledExecutorService timer =
            Executors.newScheduledThreadPool(2, Thread.ofVirtual().name("scrub").factory());

    /** @param named the pools to scrub beside those of the driver's own store */
    public ScrubSchedule(
            Clusters clusters,
            Settings settings,
            Supplier<List<Target>> named,
            Function<Target, PeerConnector> peers,
            MeterRegistry meters) {
        this.clusters = clusters;
        this.settings = settings;
        this.named = named;
        this.peers = peers;
        findings = MultiGauge.builder("spirula.scrub.findings")
                .description("What a pool's last scrub found")
                .register(meters);
        due = MultiGauge.builder("spirula.scrub.due.seconds")
                .description("When a pool's next scrub is due, in Unix time")
                .register(meters);
    }

    /** With an interval of zero it does nothing. */
    public ScrubSchedule start() {
        if (!settings.interval.isZero()) {
            long period = LOOK_INTERVAL.toSeconds();
            var _ = timer.scheduleWithFixedDelay(
                    () -> look(clusters.clock().instant()), period, period, TimeUnit.SECONDS);
            var _ = timer.scheduleWithFixedDelay(
                    () -> scrubNext(clusters.clock().instant()), FIRST_DELAY.toSeconds(), period, TimeUnit.SECONDS);
        }
        return this;
    }

    /** Reads the pools' reports, which a scrub by hand also renews. */
    void look(Instant now) {
        attempt(() -> {
            var unanswered = new HashSet<String>();
            var targets = targets(unanswered);
            List.of(states, notBefore, firstSeen)
                    .forEach(known -> known.keySet().retainAll(targets));
            for (Target target : targets) {
                ask(
                                target.cluster,
                                unanswered,
                                cluster -> ScrubReport.last(
                                        cluster.store(), cluster.store().pool(target.pool)))
                        .ifPresent(last -> states.put(target, state(target, last, now)));
            }
            silent = unanswered;
        });
        var counts = new ArrayList<MultiGauge.Row<?>>();
        var times = new ArrayList<MultiGauge.Row<?>>();
        states.forEach((target, state) -> {
            var tags = Tags.of("cluster", target.cluster, "pool", target.pool);
            times.add(MultiGauge.Row.of(tags, state.due.getEpochSecond()));
            for (var kind : Finding.Kind.values()) {
                counts.add(MultiGauge.Row.of(
                        tags.and("kind", kind.label()),
                        state.last.map(last -> last.count(kind)).orElse(0L)));
            }
        });
        findings.register(counts, true);
        due.register(times, true);
    }

    void scrubNext(Instant now) {
        states.entrySet().stream()
                .filter(entry -> !silent.contains(entry.getKey().cluster))
                .filter(entry -> !entry.getValue().due.isAfter(now)
                        && !notBefore.getOrDefault(entry.getKey(), now).isAfter(now))
                .min(Comparator.comparing(entry -> entry.getValue().due))
                .map(Map.Entry::getKey)
                .ifPresent(target -> {
                    scrub(target);
                    notBefore.put(target, clusters.clock().instant().plus(RETRY_DELAY));
                });
    }

    private Set<Target> targets(Set<String> unanswered) {
        var targets = new LinkedHashSet<>(named.get());
        if (clusters.ids().contains(Clusters.DEFAULT_ID)) {
            targets.addAll(ask(Clusters.DEFAULT_ID, unanswered, ScrubSchedule::poolsOfImages)
                    .orElseGet(() -> states.keySet().stream()
                            .filter(known -> known.cluster.equals(Clusters.DEFAULT_ID))
                            .toList()));
        }
        return targets;
    }

    /** Empty if the store fails or is silent. One that is silent is not asked again in this look. */
    private <T> Optional<T> ask(String clusterId, Set<String> unanswered, Function<Cluster, T> question) {
        if (unanswered.contains(clusterId)) {
            return Optional.empty();
        }
        try {
            Optional<T> answer = TimeLimit.within(TIME_TO_ANSWER, () -> clusters.use(clusterId, Map.of(), question));
            if (answer.isEmpty()) {
                unanswered.add(clusterId);
            }
            return answer;
        } catch (RuntimeException e) {
            LOG.debug("cannot tell which scrubs of cluster '{}' are due", clusterId, e);
            return Optional.empty();
        }
    }

    /** A Ceph cluster also has the pools of other applications. */
    private static List<Target> poolsOfImages(Cluster cluster) {
        var store = cluster.store();
        return cluster.askPools(pool -> Optional.of(new Target(cluster.id(), pool.name()))
                        .filter(_ -> Scrub.hasChecksums(store)
                                || Futures.awaitFound(store.read(
                                                ObjectNames.directory(pool.defaultNamespace()), new Query.Size()))
                                        .isPresent()))
                .flatMap(Optional::stream)
                .toList();
    }

    private State state(Target target, Optional<ScrubReport> last, Instant now) {
        return new State(
                last.map(report -> report.finished().plus(settings.interval))
                        .orElse(firstSeen.computeIfAbsent(target, _ -> now)),
                last);
    }

    private void scrub(Target target) {
        try {
            var report = clusters.use(
                    target.cluster,
                    Map.of(),
                    cluster -> Scrub.run(
                            cluster.store(),
                            cluster.store().pool(target.pool),
                            Mirrors.peers(cluster.store(), pool -> peers.apply(new Target(target.cluster, pool))),
                            settings.bytesPerSecond,
                            finding -> log(target, Level.WARN, finding.kind().label() + ": " + finding.text())));
            log(target, Level.INFO, "scrubbed " + report.bytes() + " bytes; faults: " + report.faults());
        } catch (RuntimeException e) {
            log(target, timer.isShutdown() ? Level.DEBUG : Level.WARN, "the scrub failed: " + e.getMessage());
        }
    }

    private static void log(Target target, Level level, String message) {
        LOG.atLevel(level)
                .addKeyValue("cluster", target.cluster)
                .addKeyValue("pool", target.pool)
                .log(message);
    }

    /**
     * A failure is only logged, since an unreachable store has an alert of its own. Its pools keep their last known
     * state.
     */
    private static void attempt(Runnable work) {
        try {
            work.run();
        } catch (RuntimeException e) {
            LOG.debug("cannot tell which scrubs are due", e);
        }
    }

    @Override
    public void close() {
        timer.shutdownNow();
    }
}
