package io.spirula.csi.controller;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.cluster.Clusters;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Work that is repeated for each cluster, on a thread for each, so that a silent cluster holds up no other. */
final class Chore implements AutoCloseable {
    static final Duration PERIOD = Duration.ofSeconds(30);

    private static final Logger LOG = LoggerFactory.getLogger(Chore.class);

    private final String name;
    private final Clusters clusters;
    private final Consumer<Cluster> work;
    private final ThreadFactory threads;
    private final ScheduledExecutorService timer;
    private final Map<String, Executor> workers = new ConcurrentHashMap<>();
    private volatile boolean started;

    Chore(String name, Clusters clusters, Consumer<Cluster> work) {
        this.name = name;
        this.clusters = clusters;
        this.work = work;
        threads = Thread.ofPlatform().name(name).daemon().factory();
        timer = Executors.newSingleThreadScheduledExecutor(threads);
    }

    void start() {
        started = true;
        var _ = timer.scheduleAtFixedRate(this::runSoon, 0, PERIOD.toSeconds(), TimeUnit.SECONDS);
    }

    /** Each cluster gets one more run, after the one that it may be in. */
    void runSoon() {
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

    boolean isClosed() {
        return timer.isShutdown();
    }

    @Override
    public void close() {
        timer.shutdown();
    }

    private void run(String id) {
        try {
            if (!isClosed()) {
                var _ = clusters.useUnattended(id, cluster -> {
                    if (!isClosed()) {
                        work.accept(cluster);
                    }
                    return cluster;
                });
            }
        } catch (CsiException | StoreException e) {
            if (!isClosed()) {
                LOG.atWarn()
                        .addKeyValue("cluster", id)
                        .log("{} failed and will be tried again: {}", name, e.getMessage());
            }
        }
    }
}
