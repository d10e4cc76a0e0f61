package io.spirula.csi.controller.background;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.volume.ClaimRecord;
import io.spirula.csi.volume.VolumeRecords;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.Instant;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/**
 * Publishes events on claims when their pool runs out of space. A thin volume's filesystem shows room that the pool may
 * not have, so a pod's owner has no other way to know. Volumes are listed only if a pool's level or a volume's size has
 * changed, or the events are due to be repeated.
 */
public final class SpaceWarnings {
    public static final String TASK = "warning of space";

    /** Kubernetes forgets an event after an hour. */
    private static final Duration REPEAT = Duration.ofMinutes(30);

    private static final double ALMOST_FULL = 0.85;
    private static final int FAR_LARGER = 2;
    private static final long MIB = 1 << 20;

    private enum Level {
        ROOM,
        ALMOST_FULL,
        FULL
    }

    private record PoolState(String name, PoolSpace space) {
        long capacity() {
            return space.usedBytes() + space.availableBytes();
        }

        /** The embedded store refuses data once less than a segment is left. */
        Level level() {
            if (space.availableBytes() <= Math.min(32 * MIB, capacity() / 25)) {
                return Level.FULL;
            }
            return isAlmostFull(space) ? Level.ALMOST_FULL : Level.ROOM;
        }
    }

    /** What a claim has been told. */
    private record Told(Level level, boolean isFarLarger) {
        static final Told NOTHING = new Told(Level.ROOM, false);
    }

    private record Round(Instant repeatAt, Map<Long, Level> levels, Map<UUID, Told> told) {}

    private final Consumer<ClaimEvent> events;
    private final Map<String, Round> rounds = new ConcurrentHashMap<>();

    /** The clusters in which no volume was made or grown since their last listing. */
    private final Set<String> listed = ConcurrentHashMap.newKeySet();

    public SpaceWarnings(Consumer<ClaimEvent> events) {
        this.events = events;
    }

    public static boolean isAlmostFull(PoolSpace space) {
        return space.usedBytes() > (space.usedBytes() + space.availableBytes()) * ALMOST_FULL;
    }

    /** To be called when a volume has been made or has grown. */
    public void volumesChanged() {
        listed.clear();
    }

    public void run(Cluster cluster, Instant now) {
        var pools = new HashMap<Long, PoolState>();
        cluster.askPools(pool -> Map.entry(
                        pool.id(), new PoolState(pool.name(), cluster.store().space(pool.id()))))
                .forEachOrdered(pool -> pools.put(pool.getKey(), pool.getValue()));
        var levels = new HashMap<Long, Level>();
        pools.forEach((id, pool) -> levels.put(id, pool.level()));
        Round last = rounds.getOrDefault(cluster.id(), new Round(now, Map.of(), Map.of()));
        boolean repeats = !now.isBefore(last.repeatAt);
        if (!listed.add(cluster.id()) && !repeats && levels.equals(last.levels)) {
            return;
        }
        var told = new HashMap<UUID, Told>();
        try {
            cluster.askPools(pool -> new CsiJournal(cluster, pool.id(), Kind.VOLUME)
                            .entries()
                            .toList())
                    .flatMap(List::stream)
                    .forEachOrdered(
                            volume -> tell(volume, pools, last.told.getOrDefault(volume.uuid(), Told.NOTHING), repeats)
                                    .ifPresent(news -> told.put(volume.uuid(), news)));
        } catch (RuntimeException e) {
            listed.remove(cluster.id());
            throw e;
        }
        rounds.put(cluster.id(), new Round(repeats ? now.plus(REPEAT) : last.repeatAt, levels, told));
    }

    private Optional<Told> tell(Entry volume, Map<Long, PoolState> pools, Told before, boolean repeats) {
        try {
            return volume.findImage().filter(_ -> volume.isComplete()).map(image -> {
                ImageHeader header = Image.describe(volume.journal().store(), image);
                PoolState pool = pools.get(header.dataNamespace().poolId());
                if (pool == null) {
                    return before;
                }
                var now = new Told(pool.level(), header.size() / FAR_LARGER > pool.capacity());
                boolean tellsLevel = now.level != before.level || (repeats && now.level != Level.ROOM);
                boolean tellsSize = now.isFarLarger && (repeats || !before.isFarLarger);
                if (tellsLevel || tellsSize) {
                    ClaimRecord claim = VolumeRecords.read(volume, image).claim();
                    if (tellsSize && !claim.name().isEmpty()) {
                        events.accept(farLarger(claim, header.size(), pool));
                    }
                    if (tellsLevel && !claim.name().isEmpty()) {
                        events.accept(ofLevel(claim, pool));
                    }
                }
                return now;
            });
        } catch (StoreException e) {
            if (e.errno() != Errno.NOT_FOUND) {
                throw e;
            }
            return Optional.empty(); // deleted meanwhile
        }
    }

    private static ClaimEvent farLarger(ClaimRecord claim, long size, PoolState pool) {
        return new ClaimEvent(
                claim,
                true,
                "LargerThanPool",
                "the volume has %d MiB, but pool '%s' can hold only %d MiB; writes will fail long before the volume is full"
                        .formatted(size / MIB, pool.name, pool.capacity() / MIB));
    }

    private static ClaimEvent ofLevel(ClaimRecord claim, PoolState pool) {
        String left = "pool '%s' has %d MiB left".formatted(pool.name, pool.space.availableBytes() / MIB);
        return switch (pool.level()) {
            case ROOM -> new ClaimEvent(claim, false, "PoolHasRoom", left);
            case ALMOST_FULL ->
                new ClaimEvent(claim, true, "PoolAlmostFull", left + ", whatever the volume shows as free");
            case FULL ->
                new ClaimEvent(
                        claim,
                        true,
                        "PoolFull",
                        "pool '" + pool.name
                                + "' is full, so writes that add data fail. Delete files, snapshots or volumes"
                                + " (see `spirula volumes`), or add space; writing then resumes with no restart");
        };
    }
}
