package io.spirula.rbd.local;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.rbd.store.Errno;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.TreeSet;

/**
 * A disk in memory that can lose power. A cut keeps any subset of the unsynced sectors, size changes, creations and
 * deletions. A failed sync drops the unsynced data as Linux does: reads still see it, and no later sync writes it.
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
    private final Map<String, SimulatedFile> durableFiles = new TreeMap<>();

    long capacity = 1L << 30;
    long writtenBytes;
    long readBytes;
    long renamings;
    /** Which sync from now on fails: 1 for the next, 0 for none. */
    int failingSync;

    /** Syncs do nothing for the files whose names end so, or with {@link #DIRECTORY}, for the directory. */
    String skippedSyncs = "none";

    Runnable beforeSlowRead = () -> {};
    double cachedShare = 1;

    private long operationsLeft = Long.MAX_VALUE;

    SimulatedDisk(SplittableRandom random) {
        this.random = random;
    }

    synchronized void stopAfter(long operations) {
        operationsLeft = operations;
    }

    /** Counts an operation that changes something. */
    synchronized void tick() {
        if (operationsLeft == 0) {
            throw new Stopped();
        }
        operationsLeft--;
    }

    synchronized void cutPower() {
        cutPower(new double[] {0, 0.5, 0.99, 1}[random.nextInt(4)]);
    }

    /** Each unsynced change survives with this probability. */
    synchronized void cutPower(double survival) {
        var names = new TreeSet<>(files.keySet());
        names.addAll(durableFiles.keySet());
        for (String name : names) {
            if (random.nextDouble() < survival) {
                durableFiles.compute(name, (_, _) -> files.get(name));
            }
        }
        durableFiles.values().forEach(file -> file.cut(survival));
        files.clear();
        files.putAll(durableFiles);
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
            int at = new String(file.getValue().cached, ISO_8859_1).indexOf(new String(pattern, ISO_8859_1));
            if (at >= 0 && file.getKey().endsWith(Segments.SUFFIX)) {
                file.getValue().cached[at] ^= 1;
                file.getValue().durable = file.getValue().cached.clone();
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
        files.remove(name);
    }

    /** A cut treats the two names apart, so it may leave both or neither. */
    @Override
    public synchronized void rename(String from, String to) {
        tick();
        SimulatedFile file = files.remove(from);
        file.name = to;
        files.put(to, file);
        renamings++;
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
            durableFiles.clear();
            durableFiles.putAll(files);
        }
    }

    @Override
    public long freeBytes() {
        return Math.max(0, capacity - bytesOf(""));
    }

    @Override
    public long totalBytes() {
        return capacity;
    }

    /** A change that is not synced: bytes within one sector, or with none, a new size. */
    private record Unsynced(int offset, byte[] bytes) {
        byte[] applyTo(byte[] content) {
            int size = bytes.length == 0 ? offset : Math.max(content.length, offset + bytes.length);
            byte[] result = size == content.length ? content : Arrays.copyOf(content, size);
            System.arraycopy(bytes, 0, result, offset, bytes.length);
            return result;
        }
    }

    private final class SimulatedFile implements File {
        private String name;
        private final List<Unsynced> unsynced = new ArrayList<>();
        private byte[] cached = {};
        private byte[] durable = {};

        SimulatedFile(String name) {
            this.name = name;
        }

        void cut(double survival) {
            unsynced.removeIf(_ -> random.nextDouble() >= survival);
            persist();
            cached = durable.clone();
        }

        private void persist() {
            unsynced.forEach(change -> durable = change.applyTo(durable));
            unsynced.clear();
        }

        private void change(long offset, byte[] bytes) {
            var change = new Unsynced((int) offset, bytes);
            cached = change.applyTo(cached);
            unsynced.add(change);
        }

        private void reserve(long size) {
            tick();
            if (size - cached.length > freeBytes()) {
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
                if (offset + into.byteSize() > cached.length) {
                    return false;
                }
                into.copyFrom(MemorySegment.ofArray(cached).asSlice(offset, into.byteSize()));
                readBytes += into.byteSize();
                return true;
            }
        }

        @Override
        public void write(long offset, MemorySegment data) {
            synchronized (SimulatedDisk.this) {
                reserve(offset + data.byteSize());
                for (long done = 0; done < data.byteSize(); ) {
                    long count = Math.min(data.byteSize() - done, SECTOR - (offset + done) % SECTOR);
                    change(offset + done, data.asSlice(done, count).toArray(JAVA_BYTE));
                    done += count;
                }
                writtenBytes += data.byteSize();
            }
        }

        @Override
        public void allocate(long size) {
            synchronized (SimulatedDisk.this) {
                truncate(Math.max(size, cached.length));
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
                return cached.length;
            }
        }

        @Override
        public void sync() {
            synchronized (SimulatedDisk.this) {
                tick();
                if (syncFails()) {
                    unsynced.removeIf(change -> change.bytes.length > 0);
                    throw Errno.IO.because("syncing " + name + " failed");
                }
                if (!name.endsWith(skippedSyncs)) {
                    persist();
                }
            }
        }

        @Override
        public void close() {}
    }
}
