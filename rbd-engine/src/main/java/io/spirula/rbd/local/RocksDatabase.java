package io.spirula.rbd.local;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import org.jspecify.annotations.Nullable;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.CompressionType;
import org.rocksdb.FlushOptions;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.NativeLibraryLoader;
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
final class RocksDatabase implements Database {
    private static final long CACHE_BYTES = 16 << 20;
    private static final int MAX_OPEN_FILES = 128;

    private static boolean libraryLoaded;

    private final Path directory;
    private final LRUCache cache;
    private final BloomFilter filter;
    private final Options options;
    /** Using a closed native handle would end the process. */
    private final ReentrantReadWriteLock handleLock = new ReentrantReadWriteLock();

    private @Nullable RocksDB handle;
    private boolean lastCommitFailed;

    RocksDatabase(Path directory) {
        loadLibrary();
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
            close();
            throw e;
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
        lastCommitFailed = !use(db -> {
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
                db.write(writing.setDisableWAL(true), batch);
                db.flush(flushing.setWaitForFlush(true));
                return true;
            }
        });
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

    private void reopen() {
        handleLock.writeLock().lock();
        try {
            closeHandle();
            handle = RocksDB.open(options, directory.toString());
        } catch (RocksDBException e) {
            throw failure(e);
        } finally {
            handleLock.writeLock().unlock();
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
        if (status != null && status.getSubCode() == Status.SubCode.NoSpace) {
            return Errno.NO_SPACE.because("no space is left for the index in " + directory, e);
        }
        boolean damaged = status != null && status.getCode() == Status.Code.Corruption;
        String advice = damaged ? "; stop the store and run `spirula recover --index`" : "";
        return Errno.IO.because("the index in " + directory + " failed: " + e.getMessage() + advice, e);
    }

    /** Unpacks the library and unlinks it at once. Left to itself, RocksDB leaks a copy at every kill. */
    private static synchronized void loadLibrary() {
        if (libraryLoaded) {
            return;
        }
        try {
            var scratch = new PosixDisk(Files.createTempDirectory("spirula-rocksdb"));
            try {
                NativeLibraryLoader.getInstance()
                        .loadLibrary(scratch.directory().toString());
            } finally {
                scratch.list().forEach(scratch::delete);
                Files.delete(scratch.directory());
            }
        } catch (IOException e) {
            throw Errno.IO.because("cannot unpack RocksDB's library into the temporary directory: " + e, e);
        }
        RocksDB.loadLibrary();
        libraryLoaded = true;
    }

    @Override
    public void close() {
        closeHandle();
        options.close();
        filter.close();
        cache.close();
    }
}
