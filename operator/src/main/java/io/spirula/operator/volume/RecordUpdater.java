package io.spirula.operator.volume;

import io.fabric8.kubernetes.api.model.PersistentVolume;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.operator.reconcile.StoreCalls;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Copies into each volume's record what CSI never tells a driver: the class, the Secrets' names, and a new claim. */
public final class RecordUpdater implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(RecordUpdater.class);
    private static final Duration INTERVAL = Duration.ofSeconds(5);
    private static final Duration RETRY_DELAY = Duration.ofMinutes(1);

    private final String driverName;
    private final StoreCalls stores;
    private final Supplier<Stream<PersistentVolume>> volumes;
    private final InstantSource clock;
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor();

    /** When each version of a PV is to be recorded next. Used by the timer's thread alone. */
    private Map<Revision, Instant> due = Map.of();

    private record Revision(String uid, String resourceVersion) {}

    /** @param volumes reads an informer's cache */
    public RecordUpdater(
            Supplier<Stream<PersistentVolume>> volumes, String driverName, StoreCalls stores, InstantSource clock) {
        this.driverName = driverName;
        this.stores = stores;
        this.volumes = volumes;
        this.clock = clock;
    }

    public RecordUpdater start() {
        var _ = timer.scheduleWithFixedDelay(this::updateDue, 1, INTERVAL.toSeconds(), TimeUnit.SECONDS);
        return this;
    }

    /** Records each PV that has changed, or whose last attempt failed a while ago. */
    void updateDue() {
        Instant now = clock.instant();
        var next = new HashMap<Revision, Instant>();
        for (PersistentVolume volume : volumes.get().toList()) {
            var revision = new Revision(
                    volume.getMetadata().getUid(), volume.getMetadata().getResourceVersion());
            Instant time = due.getOrDefault(revision, now);
            if (!time.isAfter(now)) {
                time = tryToRecord(volume) ? Instant.MAX : now.plus(RETRY_DELAY);
            }
            next.put(revision, time);
        }
        due = next;
    }

    private boolean tryToRecord(PersistentVolume volume) {
        boolean bound =
                volume.getStatus() != null && "Bound".equals(volume.getStatus().getPhase());
        try {
            PersistentVolumes.handle(volume, driverName).filter(_ -> bound).ifPresent(handle -> record(volume, handle));
            return true;
        } catch (RuntimeException e) {
            LOG.debug("the record of PV {} waits: {}", volume.getMetadata().getName(), e.getMessage());
            return false;
        }
    }

    private void record(PersistentVolume volume, Handle handle) {
        if (stores.clusters().ids().contains(handle.clusterId())) {
            // Fail fast, or each volume of a dead store would delay the others. If the volume has failed over, its
            // VolumeMirror updates the record.
            stores.requireAnswer(handle.clusterId());
        }
        var _ = StoreCalls.inTime(() -> new HandleResolver(stores.clusters())
                .use(Kind.VOLUME, handle, Map.of(), found -> {
                    found.ifPresent(entry -> entry.findImage()
                            .ifPresent(image ->
                                    VolumeRecords.update(entry, image, old -> PersistentVolumes.update(old, volume))));
                    return found;
                }));
    }

    @Override
    public void close() {
        timer.shutdownNow();
    }
}
