package io.spirula.csi.controller.background;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.placement.Clusters;
import java.time.Duration;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/** Work that is repeated for each cluster, on a thread for each, so that a silent cluster holds up no other. */
public final class PeriodicTask implements AutoCloseable {
    public static final Duration PERIOD = Duration.ofSeconds(30);

    private final String name;
    private final Clusters clusters;
    private final FailureReporter failures;
    private final Consumer<Cluster> work;
    private final ThreadFactory threads;
    private final ScheduledExecutorService timer;
    private final Map<String, Executor> workers = new ConcurrentHashMap<>();
    private volatile boolean started;

    public PeriodicTask(String name, Clusters clusters, FailureReporter failures, Consumer<Cluster> work) {
        this.failures = failures;
        this.name = name;
        this.clusters = clusters;
        this.work = work;
        threads = Thread.ofPlatform().name(name).daemon().factory();
        timer = Executors.newSingleThreadScheduledExecutor(threads);
    }

    public void start() {
        started = true;
        var _ = timer.scheduleAtFixedRate(this::runSoon, 0, PERIOD.toSeconds(), TimeUnit.SECONDS);
    }

    /** Queues one run for each cluster. It starts once the cluster's current run, if any, has ended. */
    public void runSoon() {
        if (!started) {
            return;
        }
        for (String id : clusters.ids()) {
            workers.computeIfAbsent(
                            id,
                            _ -> new ThreadPoolExecutor(
                                    1,
                                    1,
                                    0,
                                    TimeUnit.SECONDS,
                                    new ArrayBlockingQueue<>(1),
                                    threads,
                                    new ThreadPoolExecutor.DiscardPolicy()))
                    .execute(() -> run(id));
        }
    }

    public boolean isClosed() {
        return timer.isShutdown();
    }

    @Override
    public void close() {
        timer.shutdown();
    }

    private void run(String id) {
        var _ = failures.counter(name, id);
        try {
            if (!isClosed()) {
                var _ = clusters.useUnattended(id, cluster -> {
                    if (!isClosed()) {
                        work.accept(cluster);
                    }
                    return cluster;
                });
            }
        } catch (RuntimeException e) {
            if (!isClosed()) {
                failures.failed(name, id, Objects.requireNonNullElse(e.getMessage(), e.toString()));
            }
        }
    }
}
