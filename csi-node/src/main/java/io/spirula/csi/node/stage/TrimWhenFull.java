package io.spirula.csi.node.stage;

import io.spirula.csi.call.CsiException;
import io.spirula.csi.call.VolumeLocks;
import io.spirula.csi.journal.Kind;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.PoolSpace;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.ThreadFactory;
import java.util.concurrent.TimeUnit;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Trims a filesystem whose writes were refused by a full pool, whenever files have been deleted from it and the pool is
 * still short of room. Without the mount option {@code discard}, a pod that deleted its files would otherwise free
 * nothing.
 */
public final class TrimWhenFull implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(TrimWhenFull.class);
    private static final ThreadFactory THREADS =
            Thread.ofPlatform().name("trim").daemon().factory();
    private static final long ROUND_MILLIS = 500;
    private static final long WORTH_TRIMMING_BYTES = 1 << 20;

    /** The share of a pool that must be free for deleted files to be left alone. */
    private static final double ROOMY = 0.15;

    private final Stager stager;
    private final VolumeLocks locks;
    private final ScheduledExecutorService timer = Executors.newSingleThreadScheduledExecutor(THREADS);
    private final Set<UUID> trimming = ConcurrentHashMap.newKeySet();
    private Map<OpenVolume, Watched> watched = Map.of();

    public TrimWhenFull(Stager stager, VolumeLocks locks) {
        this.stager = stager;
        this.locks = locks;
        var _ = timer.scheduleWithFixedDelay(this::round, ROUND_MILLIS, ROUND_MILLIS, TimeUnit.MILLISECONDS);
    }

    /** Locks a volume for a CSI call. The call waits if a trim has the lock, and is refused if another call has it. */
    public VolumeLocks.Held lock(UUID uuid) {
        String subject = Kind.VOLUME.subject(uuid);
        try {
            return locks.lock(subject);
        } catch (CsiException busy) {
            return trimming.contains(uuid) ? locks.waitAndLock(subject) : locks.lock(subject);
        }
    }

    private void round() {
        var next = new HashMap<OpenVolume, Watched>();
        for (OpenVolume volume : stager.volumes().all()) {
            boolean wasRefused = volume.device()
                    .lastFailure()
                    .filter(io -> Futures.isForLackOfRoom(io.cause()))
                    .isPresent();
            if (wasRefused) {
                volume.spec()
                        .writableFilesystem()
                        .ifPresent(path -> next.put(volume, watched.getOrDefault(volume, new Watched(volume, path))));
            }
        }
        watched = next;
        next.values().forEach(Watched::round);
    }

    @Override
    public void close() {
        timer.shutdown();
    }

    /** One volume. Each check runs on a thread of its own, so a volume whose store is silent holds up no other. */
    private final class Watched {
        private final OpenVolume volume;
        private final Path path;
        private CompletableFuture<?> check = CompletableFuture.completedFuture(true);

        /** The least free space since the last trim. It starts below zero, so that the first check may trim. */
        private long leastFreeBytes = -WORTH_TRIMMING_BYTES;

        Watched(OpenVolume volume, Path path) {
            this.volume = volume;
            this.path = path;
        }

        void round() {
            if (check.isDone()) {
                check = CompletableFuture.runAsync(
                        this::check, task -> THREADS.newThread(task).start());
            }
        }

        private void check() {
            try {
                long free = stager.host().filesystems().space(path).freeBytes();
                leastFreeBytes = Math.min(leastFreeBytes, free);
                if (free - leastFreeBytes >= WORTH_TRIMMING_BYTES && isPoolShort() && trim()) {
                    leastFreeBytes = free;
                }
            } catch (RuntimeException e) {
                LOG.debug("{} is not trimmed yet: {}", volume.spec().subject(), e.getMessage());
            }
        }

        private boolean isPoolShort() {
            long pool = volume.image().header().dataNamespace().poolId();
            PoolSpace space = volume.store().space(pool);
            return space.availableBytes() <= (space.usedBytes() + space.availableBytes()) * ROOMY;
        }

        private boolean trim() {
            trimming.add(volume.spec().uuid());
            try (var _ = locks.lock(volume.spec().subject())) {
                boolean isStaged = stager.serving(volume.spec().uuid())
                        .filter(volume::equals)
                        .isPresent();
                if (isStaged) {
                    LOG.info(
                            "trimming {}, since its pool is short of room",
                            volume.spec().subject());
                    stager.trim(volume.spec().uuid(), path);
                }
                return isStaged;
            } finally {
                trimming.remove(volume.spec().uuid());
            }
        }
    }
}
