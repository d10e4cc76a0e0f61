package io.spirula.rbd.local;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.Segments;
import io.spirula.rbd.store.Errno;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;

/**
 * A disk in memory that can lose power. A cut keeps any subset of the unsynced sectors, size changes, creations,
 * renamings and deletions. A failed sync drops the unsynced data as Linux does: reads still see it, and no later sync writes it.
 */
final class SimulatedDisk implements Disk {
    /** Thrown by every operation once the machine has stopped. It is no StoreException, so no code handles it. */
    static final class Stopped extends RuntimeException {
        private static final long serialVersionUID = 1;
    }

    static final String DIRECTORY = "/";

    private static final int SECTOR = 512;

    private final SplittableRandom random;
    private final Map<String, SimulatedFile> files = new TreeMap<>();

    /** Those in the directory, and those that a power cut could bring back. */
    private final List<SimulatedFile> known = new ArrayList<>();

    long capacity = 1L << 30;
    /** By another program. */
    long takenBytes;
    /** Whether that takes whatever is free, before each operation. */
    boolean neighbourIsGreedy;

    long writtenBytes;
    long readBytes;
    long renamings;
    /** Which sync from now on fails: 1 for the next, 0 for none. */
    int failingSync;

    /** Syncs do nothing for the files whose names end so, or with {@link #DIRECTORY}, for the directory. */
    String skippedSyncs = "none";

    Runnable beforeSlowRead = () -> {};
    Runnable afterDirectorySync = () -> {};
    double cachedShare = 1;

    private long operationsLeft = Long.MAX_VALUE;

    SimulatedDisk(SplittableRandom random) {
        this.random = random;
    }

    synchronized void stopAfter(long operations) {
        operationsLeft = operations;
    }

    synchronized void stopWithin(long operations) {
        operationsLeft = Math.min(operationsLeft, operations);
    }

    synchronized boolean hasUnsyncedRecords() {
        return files.values().stream()
                .anyMatch(file -> file.name.endsWith(Segments.SUFFIX) && !file.unsynced.isEmpty());
    }

    /** Counts an operation that changes something. */
    synchronized void tick() {
        if (operationsLeft == 0) {
            throw new Stopped();
        }
        operationsLeft--;
        if (neighbourIsGreedy) {
            takeSpace(Long.MAX_VALUE);
        }
    }

    synchronized void cutPower() {
        if (random.nextInt(3) == 0) {
            // As a disk that writes in order would. Independent losses rarely keep one whole record and not the next.
            known.forEach(SimulatedFile::loseLastChanges);
            cutPower(1);
        } else {
            cutPower(new double[] {0, 0.5, 0.99, 1}[random.nextInt(4)]);
        }
    }

    /** Each unsynced change survives with this probability. */
    synchronized void cutPower(double survival) {
        known.forEach(file -> file.durableName = random.nextDouble() < survival ? file.name : file.durableName);
        known.removeIf(file -> file.durableName == null);
        files.clear();
        for (SimulatedFile file : known) {
            file.cut(survival);
            file.name = file.durableName;
            files.put(file.name, file);
        }
        known.retainAll(files.values());
    }

    /** Another program takes all free space, or some of it. */
    synchronized void takeSpace(long bytes) {
        takenBytes += Math.min(bytes, freeBytes());
    }

    synchronized long bytesOf(String suffix) {
        return files.keySet().stream()
                .filter(name -> name.endsWith(suffix))
                .mapToLong(name -> files.get(name).size())
                .sum();
    }

    /** Flips a bit in every segment where these bytes are. Returns how many there were. */
    synchronized int damage(byte[] pattern) {
        int hits = 0;
        for (var file : files.entrySet()) {
            SimulatedFile found = file.getValue();
            int at = new String(found.cached.array, ISO_8859_1).indexOf(new String(pattern, ISO_8859_1));
            if (at >= 0 && file.getKey().endsWith(Segments.SUFFIX)) {
                found.cached.array[at] ^= 1;
                found.durable.copy(found.cached);
                hits++;
            }
        }
        return hits;
    }

    @Override
    public synchronized File open(String name) {
        if (!files.containsKey(name)) {
            throw Errno.NOT_FOUND.because("no file " + name);
        }
        return files.get(name);
    }

    @Override
    public synchronized File openOrCreate(String name) {
        tick();
        return files.computeIfAbsent(name, SimulatedFile::new);
    }

    @Override
    public synchronized List<String> list() {
        return List.copyOf(files.keySet());
    }

    @Override
    public synchronized void delete(String name) {
        tick();
        unlink(files.remove(name));
    }

    @Override
    public synchronized void rename(String from, String to) {
        tick();
        SimulatedFile file = files.remove(from);
        file.name = to;
        unlink(files.put(to, file));
        renamings++;
    }

    private static void unlink(SimulatedFile file) {
        if (file != null) {
            file.name = null;
        }
    }

    private boolean syncFails() {
        return failingSync > 0 && --failingSync == 0;
    }

    @Override
    public synchronized void syncDirectory() {
        tick();
        if (syncFails()) {
            throw Errno.IO.because("syncing the directory failed");
        }
        if (!skippedSyncs.equals(DIRECTORY)) {
            known.removeIf(file -> file.name == null);
            known.forEach(file -> file.durableName = file.name);
        }
        afterDirectorySync.run();
    }

    @Override
    public synchronized long freeBytes() {
        long free = capacity - takenBytes;
        for (SimulatedFile file : files.values()) {
            free -= file.cached.size;
        }
        return Math.max(0, free);
    }

    @Override
    public long totalBytes() {
        return capacity;
    }

    /** A change that is not synced: bytes, or with none, a new size. */
    private record Unsynced(int offset, byte[] bytes) {}

    /** The array is zero past the size. */
    private static final class Bytes {
        private byte[] array = {};
        private int size;

        void resize(int newSize) {
            if (newSize > array.length) {
                array = Arrays.copyOf(array, Math.max(newSize, 2 * array.length));
            } else if (newSize < size) {
                Arrays.fill(array, newSize, size, (byte) 0);
            }
            size = newSize;
        }

        void apply(Unsynced change, int from, int count) {
            int offset = change.offset + from;
            resize(change.bytes.length == 0 ? offset : Math.max(size, offset + count));
            System.arraycopy(change.bytes, from, array, offset, count);
        }

        void copy(Bytes other) {
            resize(other.size);
            System.arraycopy(other.array, 0, array, 0, size);
        }
    }

    private final class SimulatedFile implements File {
        /** Each is null while the file is in no directory. */
        private String name;

        private String durableName;

        private final List<Unsynced> unsynced = new ArrayList<>();
        private final Bytes cached = new Bytes();
        private final Bytes durable = new Bytes();
        private boolean hasDroppedData;

        SimulatedFile(String name) {
            this.name = name;
            known.add(this);
        }

        void loseLastChanges() {
            if (!unsynced.isEmpty()) {
                unsynced.subList(random.nextInt(unsynced.size()), unsynced.size())
                        .clear();
                hasDroppedData = true;
            }
        }

        void cut(double survival) {
            if (unsynced.isEmpty() && !hasDroppedData) {
                return;
            }
            for (Unsynced change : unsynced) {
                int done = 0;
                do {
                    int count = Math.min(change.bytes.length - done, SECTOR - (change.offset + done) % SECTOR);
                    if (random.nextDouble() < survival) {
                        durable.apply(change, done, count);
                    }
                    done += count;
                } while (done < change.bytes.length);
            }
            unsynced.clear();
            hasDroppedData = false;
            cached.copy(durable);
        }

        private void persist() {
            unsynced.forEach(change -> durable.apply(change, 0, change.bytes.length));
            unsynced.clear();
        }

        private void change(long offset, byte[] bytes) {
            var change = new Unsynced((int) offset, bytes);
            cached.apply(change, 0, bytes.length);
            unsynced.add(change);
        }

        private void reserve(long size) {
            tick();
            if (size > cached.size && size - cached.size > freeBytes()) {
                throw Errno.NO_SPACE.because("no space for " + name);
            }
        }

        @Override
        public boolean read(long offset, MemorySegment into) {
            beforeSlowRead.run();
            return copy(offset, into);
        }

        @Override
        public boolean readCached(long offset, MemorySegment into) {
            return random.nextDouble() < cachedShare && copy(offset, into);
        }

        @Override
        public void prefetch() {}

        private boolean copy(long offset, MemorySegment into) {
            synchronized (SimulatedDisk.this) {
                if (offset + into.byteSize() > cached.size) {
                    return false;
                }
                into.copyFrom(MemorySegment.ofArray(cached.array).asSlice(offset, into.byteSize()));
                readBytes += into.byteSize();
                return true;
            }
        }

        @Override
        public void write(long offset, MemorySegment data) {
            synchronized (SimulatedDisk.this) {
                reserve(offset + data.byteSize());
                if (data.byteSize() > 0) {
                    change(offset, data.toArray(JAVA_BYTE));
                }
                writtenBytes += data.byteSize();
            }
        }

        @Override
        public void allocate(long size) {
            synchronized (SimulatedDisk.this) {
                if (size > cached.size) {
                    truncate(size);
                }
            }
        }

        @Override
        public void truncate(long size) {
            synchronized (SimulatedDisk.this) {
                reserve(size);
                change(size, new byte[0]);
            }
        }

        @Override
        public long size() {
            synchronized (SimulatedDisk.this) {
                return cached.size;
            }
        }

        @Override
        public void sync() {
            synchronized (SimulatedDisk.this) {
                tick();
                if (syncFails()) {
                    hasDroppedData |= unsynced.removeIf(change -> change.bytes.length > 0);
                    throw Errno.IO.because("syncing " + name + " failed");
                }
                if (name == null || !name.endsWith(skippedSyncs)) {
                    persist();
                }
            }
        }

        @Override
        public void close() {}
    }
}
