package io.spirula.csi.controller.trash;

import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.MultiGauge;
import io.micrometer.core.instrument.Tags;
import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.background.SpaceWarnings;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.Clusters;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.StoreException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Purges deleted volumes whose time is up, shows what the others hold, and warns of pools that are running out. */
public final class TrashReaper {
    public static final String TASK = "purging";
    public static final String PURGE_HINT =
            "`spirula volumes` shows what deleted volumes hold, and `spirula volumes purge` frees it";

    private final FailureReporter failures;
    private final MultiGauge held;
    private final Map<String, List<MultiGauge.Row<?>>> rowsByCluster = new ConcurrentHashMap<>();

    /** Nobody writes to a deleted volume, so it is measured once. */
    private final Map<String, Map<Deletion, Long>> bytesByCluster = new ConcurrentHashMap<>();

    private record Deletion(ImageRef image, Instant keepUntil) {}

    public TrashReaper(FailureReporter failures, MeterRegistry meters) {
        this.failures = failures;
        held = MultiGauge.builder("spirula.pool.deleted.bytes")
                .description("held by deleted volumes that can be restored")
                .register(meters);
    }

    public static boolean isAlmostFull(PoolSpace space) {
        return SpaceWarnings.isAlmostFull(space);
    }

    public void run(Cluster cluster, Instant now) {
        Map<Deletion, Long> known = bytesByCluster.getOrDefault(cluster.id(), Map.of());
        var measured = new HashMap<Deletion, Long>();
        List<MultiGauge.Row<?>> rows = cluster.<MultiGauge.Row<?>>askPools(pool -> {
                    long bytes = 0;
                    for (DeletedVolume volume : purgeExpired(new CsiJournal(cluster, pool.id(), Kind.VOLUME), now)) {
                        bytes += measured.computeIfAbsent(
                                new Deletion(volume.image(), volume.keepUntil()),
                                key -> known.containsKey(key) ? known.get(key) : volume.heldBytes());
                    }
                    warnIfAlmostFull(cluster, pool, bytes);
                    return MultiGauge.Row.of(Tags.of("cluster", cluster.id(), "pool", pool.name()), bytes);
                })
                .toList();
        rowsByCluster.put(cluster.id(), rows);
        bytesByCluster.put(cluster.id(), measured);
        publish();
    }

    /**
     * Returns the deleted volumes that remain. Purging a clone may free its parent, so it repeats until nothing more
     * goes.
     */
    private List<DeletedVolume> purgeExpired(CsiJournal journal, Instant now) {
        var left = new ArrayList<>(DeletedVolume.in(journal));
        int before;
        do {
            before = left.size();
            left.removeIf(volume -> !volume.keepUntil().isAfter(now) && expire(volume, now));
        } while (left.size() < before);
        return left;
    }

    private synchronized void publish() {
        held.register(rowsByCluster.values().stream().flatMap(List::stream).toList(), true);
    }

    /** Reports a failure and goes on, so that one volume does not hold up the purging of the others. */
    private boolean expire(DeletedVolume volume, Instant now) {
        try {
            return volume.expire(now);
        } catch (StoreException e) {
            if (Clusters.isLostSession(e)) {
                throw e;
            }
            failures.failed(
                    TASK,
                    volume.entry().journal().cluster().id(),
                    volume.entry().subject() + ": " + e.getMessage());
            return false;
        }
    }

    private void warnIfAlmostFull(Cluster cluster, Pool pool, long deletedBytes) {
        if (deletedBytes > 0 && isAlmostFull(cluster.store().space(pool.id()))) {
            failures.warn(
                    "PoolAlmostFull",
                    "pool '" + pool.name() + "' of cluster '" + cluster.id() + "'",
                    "is almost full, and deleted volumes hold up to " + deletedBytes + " bytes of it; " + PURGE_HINT);
        }
    }
}
