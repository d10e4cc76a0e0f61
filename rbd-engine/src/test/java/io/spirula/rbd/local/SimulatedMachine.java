package io.spirula.rbd.local;

import io.spirula.rbd.contract.Fixture;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.Database;
import io.spirula.rbd.local.internal.session.OpenStore;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Instant;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.TreeMap;

/** A store on a {@link SimulatedDisk}, with its database in memory, that does nothing in the background. */
final class SimulatedMachine implements Fixture {
    /** So small that checkpoints, cleaning and cache misses happen all the time. */
    static final Tuning TINY = new Tuning(64 << 10, 96 << 10, 16 << 10, 4 << 10, false);

    static final Tuning SMALL = new Tuning(256 << 10, 1 << 20, 256 << 10, 1 << 20, false);

    final SimulatedDisk disk;
    final NavigableMap<String, byte[]> database = new TreeMap<>();

    Instant now = Instant.EPOCH;
    /** Runs wherever another thread could take the store's lock first. */
    Runnable beforeLock = () -> {};

    Runnable beforeSpaceIsNeeded = () -> {};

    final Tuning tuning;
    private final Pool pool;
    private LocalStore store;
    private ObjectStore session;

    SimulatedMachine(long seed, Tuning tuning) {
        this.tuning = tuning;
        disk = new SimulatedDisk(new SplittableRandom(seed));
        start(true);
        pool = session.pool("rbd");
    }

    /** Starts a new process. The old one is simply never heard of again. */
    void restart() {
        start(false);
    }

    /** Closes the store first, which on a disk with room ends its last segment. */
    void reopen() {
        store.close();
        restart();
    }

    private void start(boolean isNew) {
        var core = new OpenStore(
                disk, MemoryDatabase::new, tuning, isNew, new Clocks(() -> now, Ticker.SYSTEM), () -> beforeLock.run());
        store = new LocalStore("id", "the simulated store", core, () -> {});
        session = store.newSession();
    }

    LocalStore process() {
        return store;
    }

    void settle() {
        store.core().settle();
    }

    void flush() {
        Futures.await(session.flush());
    }

    long segmentBytes() {
        return disk.bytesOf(Segments.SUFFIX);
    }

    long usedBytes() {
        return session.space(pool.id()).usedBytes();
    }

    @Override
    public ObjectStore store() {
        return session;
    }

    @Override
    public Pool pool() {
        return pool;
    }

    private final class MemoryDatabase implements Database {
        @Override
        public byte[] get(String key) {
            return database.get(key);
        }

        @Override
        public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
            var found = new TreeMap<String, byte[]>();
            for (var entry : database.tailMap(from).entrySet()) {
                if (found.size() == limit || !entry.getKey().startsWith(prefix)) {
                    break;
                }
                found.put(entry.getKey(), entry.getValue());
            }
            return found;
        }

        @Override
        public void commit(Map<String, Optional<byte[]>> changes) {
            disk.tick();
            requireSpace();
            changes.forEach((key, value) -> database.compute(key, (_, _) -> value.orElse(null)));
            disk.tick();
            requireSpace();
        }

        /** Like RocksDB, it can fail for lack of space both before and after it has taken the changes. */
        private void requireSpace() {
            beforeSpaceIsNeeded.run();
            if (disk.freeBytes() == 0) {
                throw Errno.NO_SPACE.because("no space for the database");
            }
        }

        @Override
        public void close() {}
    }
}
