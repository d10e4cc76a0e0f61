package io.spirula.rbd.local.internal.disk;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.LinkedHashMap;

/** The log's files, of which a bounded number stay open. Threads may share it. */
public final class Segments implements AutoCloseable {
    public static final String SUFFIX = ".segment";

    private static final int MAX_IDLE_FILES = 256;

    private final Disk disk;
    private final LinkedHashMap<Long, Handle> open = new LinkedHashMap<>(16, 0.75f, true);

    private boolean closed;

    public Segments(Disk disk) {
        this.disk = disk;
    }

    public static String name(long segment) {
        return NumberedFiles.name(segment, SUFFIX);
    }

    /** A use of an open file, which keeps it open. */
    public final class Handle implements AutoCloseable {
        private final Disk.File file;
        private int users = 1;

        private Handle(Disk.File file) {
            this.file = file;
        }

        public Disk.File file() {
            return file;
        }

        @Override
        public void close() {
            synchronized (Segments.this) {
                if (--users == 0) {
                    file.close();
                }
            }
        }
    }

    public synchronized Handle use(long segment) {
        if (closed) {
            throw Errno.DISCONNECTED.because("the store is closed");
        }
        Handle handle = open.get(segment);
        if (handle == null) {
            handle = new Handle(disk.open(name(segment)));
            open.put(segment, handle);
            if (open.size() > MAX_IDLE_FILES) {
                requireNonNull(open.pollFirstEntry()).getValue().close();
            }
        }
        handle.users++;
        return handle;
    }

    public Handle create(long segment, long bytes) {
        try (Disk.File file = disk.openOrCreate(name(segment))) {
            file.allocate(bytes);
        } catch (StoreException e) {
            delete(segment);
            throw e;
        }
        return use(segment);
    }

    /** Reads blocks without checking them. False if {@code mayWait} is false and the read would have waited. */
    public boolean read(long address, MemorySegment into, boolean mayWait) {
        try (Handle handle = use(LogAddress.segment(address))) {
            if (!mayWait) {
                return handle.file.readCached(LogAddress.offset(address), into);
            }
            if (!handle.file.read(LogAddress.offset(address), into)) {
                throw Errno.IO.because("the file ends before " + LogAddress.describe(address + into.byteSize()));
            }
            return true;
        } catch (StoreException e) {
            // Never NOT_FOUND, which would make a lost file read as a hole.
            throw Errno.IO.because(String.valueOf(e.getMessage()), e);
        }
    }

    public void prefetch(long segment) {
        try (Handle handle = use(segment)) {
            handle.file.prefetch();
        }
    }

    public long size(long segment) {
        try (Handle handle = use(segment)) {
            return handle.file.size();
        }
    }

    void delete(long segment) {
        forget(segment);
        disk.delete(name(segment));
    }

    /** Closes a file before its deletion, so that the slow part, freeing the space, happens outside the lock. */
    public void forget(long segment) {
        Handle handle;
        synchronized (this) {
            handle = open.remove(segment);
        }
        if (handle != null) {
            handle.close();
        }
    }

    @Override
    public synchronized void close() {
        closed = true;
        open.values().forEach(Handle::close);
        open.clear();
    }
}
