package io.spirula.rbd.local.internal.index;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.PosixDisk;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.locks.LockSupport;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.CompressionType;
import org.rocksdb.FlushOptions;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.ReadOptions;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;
import org.rocksdb.Status;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;

/** RocksDB without its write-ahead log: each commit is flushed to a table file. */
public final class RocksDatabase implements Database {
    private static final long CACHE_BYTES = 16 << 20;
    private static final int MAX_OPEN_FILES = 128;

    private static final long OPENING_BYTES = 64 << 10;
    private static final long STALL_NANOS = 5_000_000;

    /** A failure to write its options loses the cause, and it has no code for a quota. */
    private static final Pattern LACK_OF_SPACE = Pattern.compile("No space left|Disk quota exceeded|persist options");

    private final Path directory;
    private final LRUCache cache;
    private final BloomFilter filter;
    private final Options options;
    /** Using a closed native handle would end the process. */
    private final ReentrantReadWriteLock handleLock = new ReentrantReadWriteLock();

    private @Nullable RocksDB handle;
    private boolean lastCommitFailed;

    public RocksDatabase(Path directory) {
        RocksLibrary.load();
        this.directory = directory;
        cache = new LRUCache(CACHE_BYTES, 2);
        filter = new BloomFilter(10);
        options = new Options();
        options.setCreateIfMissing(true)
                .setCompressionType(CompressionType.LZ4_COMPRESSION)
                .setMaxOpenFiles(MAX_OPEN_FILES)
                .setMaxFileOpeningThreads(1)
                .setTargetFileSizeBase(8 << 20)
                .setMaxManifestFileSize(1 << 20)
                .setAllowFAllocate(false)
                .setAvoidFlushDuringShutdown(true)
                .setInfoLogLevel(InfoLogLevel.WARN_LEVEL)
                .setKeepLogFileNum(2)
                .setMaxLogFileSize(1 << 20)
                .setStatsDumpPeriodSec(0)
                .setTableFormatConfig(new BlockBasedTableConfig()
                        .setBlockCache(cache)
                        .setFilterPolicy(filter)
                        .setCacheIndexAndFilterBlocks(true));
        try {
            reopen();
        } catch (RuntimeException e) {
            if (handle == null) {
                close();
                throw e;
            }
            lastCommitFailed = true;
        }
    }

    @Override
    public byte @Nullable [] get(String key) {
        return use(db -> Optional.ofNullable(db.get(key.getBytes(ISO_8859_1)))).orElse(null);
    }

    @Override
    public NavigableMap<String, byte[]> scan(String prefix, String from, int limit) {
        return use(db -> {
            var found = new TreeMap<String, byte[]>();
            // Without the bound, a scan would step through all deleted keys that follow the prefix.
            try (var bound = new Slice(upperBound(prefix));
                    var reading = new ReadOptions();
                    RocksIterator cursor = db.newIterator(reading.setIterateUpperBound(bound))) {
                for (cursor.seek(from.getBytes(ISO_8859_1)); cursor.isValid() && found.size() < limit; cursor.next()) {
                    found.put(new String(cursor.key(), ISO_8859_1), cursor.value());
                }
                cursor.status();
            }
            return found;
        });
    }

    /** The first byte string after all that have the prefix. Every key starts with a letter. */
    private static byte[] upperBound(String prefix) {
        byte[] bound = prefix.isEmpty() ? new byte[] {Byte.MAX_VALUE} : prefix.getBytes(ISO_8859_1);
        int last = bound.length - 1;
        while (bound[last] == (byte) 0xff) {
            last--;
        }
        bound[last]++;
        return Arrays.copyOf(bound, last + 1);
    }

    @Override
    public synchronized void commit(Map<String, Optional<byte[]>> changes) {
        if (lastCommitFailed) {
            // After a failed flush RocksDB refuses writes until it is opened again.
            reopen();
        }
        lastCommitFailed = true;
        try {
            flush(changes);
        } catch (StoreException e) {
            if (e.errno() == Errno.NO_SPACE) {
                forgetUnflushed(e);
            }
            throw e;
        }
        lastCommitFailed = false;
    }

    /** While changes that were never flushed are visible, the backlog cannot tell which deleted keys it may drop. */
    private void forgetUnflushed(StoreException failure) {
        try {
            reopen();
        } catch (StoreException e) {
            failure.addSuppressed(e);
        }
    }

    private void flush(Map<String, Optional<byte[]>> changes) {
        var _ = use(db -> {
            try (var batch = new WriteBatch();
                    var writing = new WriteOptions();
                    var flushing = new FlushOptions()) {
                for (var change : changes.entrySet()) {
                    byte[] key = change.getKey().getBytes(ISO_8859_1);
                    if (change.getValue().isPresent()) {
                        batch.put(key, change.getValue().get());
                    } else {
                        batch.delete(key);
                    }
                }
                write(db, writing.setDisableWAL(true).setNoSlowdown(true), batch);
                db.flush(flushing.setWaitForFlush(true).setAllowWriteStall(true));
                return true;
            }
        });
    }

    /** Waits for compaction as RocksDB would, but not for one that fails: it may need the space that this commit frees. */
    private static void write(RocksDB db, WriteOptions writing, WriteBatch batch) throws RocksDBException {
        while (true) {
            try {
                db.write(writing, batch);
                return;
            } catch (RocksDBException e) {
                if (e.getStatus() == null || e.getStatus().getCode() != Status.Code.Incomplete) {
                    throw e;
                }
                if (db.getLongProperty("rocksdb.background-errors") > 0) {
                    throw Errno.NO_SPACE.because("the index cannot be compacted", e);
                }
                LockSupport.parkNanos(STALL_NANOS); // not a Retry: a writer's interrupt must not fail a checkpoint
            }
        }
    }

    private interface Use<T> {
        T apply(RocksDB db) throws RocksDBException;
    }

    private <T> T use(Use<T> use) {
        handleLock.readLock().lock();
        try {
            if (handle == null) {
                throw Errno.IO.because("the index in " + directory + " is not open");
            }
            return use.apply(handle);
        } catch (RocksDBException e) {
            throw failure(e);
        } finally {
            handleLock.readLock().unlock();
        }
    }

    /** Opening writes files. If that fails, this throws, but leaves the database open for reading where it can. */
    private void reopen() {
        handleLock.writeLock().lock();
        try {
            closeHandle();
            if (directory.toFile().getUsableSpace() < OPENING_BYTES) {
                // Each attempt that fails would leave files behind.
                openForReading();
                throw Errno.NO_SPACE.because("no space is left for the index in " + directory);
            }
            handle = RocksDB.open(options, directory.toString());
        } catch (RocksDBException e) {
            StoreException failure = failure(e);
            if (e.getStatus() != null && e.getStatus().getCode() == Status.Code.IOError) {
                openForReading();
            }
            throw failure;
        } finally {
            handleLock.writeLock().unlock();
        }
    }

    private void openForReading() {
        // A process may have died before it synced the last commit, and a backlog must not build on what can be lost.
        var files = new PosixDisk(directory);
        for (String name : files.list()) {
            if (name.startsWith("MANIFEST")) {
                try (Disk.File manifest = files.open(name)) {
                    manifest.sync();
                }
            }
        }
        files.syncDirectory();
        try {
            handle = RocksDB.openReadOnly(options, directory.toString());
        } catch (RocksDBException e) {
            throw failure(e).about("the index can be neither written nor read");
        }
    }

    private void closeHandle() {
        handleLock.writeLock().lock();
        try {
            if (handle != null) {
                handle.close();
                handle = null;
            }
        } finally {
            handleLock.writeLock().unlock();
        }
    }

    private StoreException failure(RocksDBException e) {
        Status status = e.getStatus();
        if (LACK_OF_SPACE.matcher(String.valueOf(e.getMessage())).find()
                || (status != null && status.getSubCode() == Status.SubCode.NoSpace)) {
            return Errno.NO_SPACE.because("no space is left for the index in " + directory, e);
        }
        boolean damaged = status != null && status.getCode() == Status.Code.Corruption;
        String advice = damaged ? "; stop the store and run `spirula recover --index`" : "";
        return Errno.IO.because("the index in " + directory + " failed: " + e.getMessage() + advice, e);
    }

    @Override
    public void close() {
        closeHandle();
        options.close();
        filter.close();
        cache.close();
    }
}
