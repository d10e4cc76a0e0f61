package io.spirula.rbd.local.internal.disk;

import io.spirula.rbd.store.StoreException;
import java.lang.foreign.MemorySegment;
import java.util.List;

/**
 * The directory that holds a store's data files. All I/O on them passes through here, so that tests can inject faults.
 * Failures are {@link StoreException}s.
 */
public interface Disk {
    /** Opens a file, or fails with NOT_FOUND. */
    File open(String name);

    File openOrCreate(String name);

    List<String> list();

    /** Does nothing if there is no such file. */
    void delete(String name);

    void rename(String from, String to);

    /** Makes the creations, deletions and renamings so far durable. */
    void syncDirectory();

    long freeBytes();

    long totalBytes();

    /** An open file, which threads may share. */
    interface File extends AutoCloseable {
        /** Fills the buffer. False if the file ends first. */
        boolean read(long offset, MemorySegment into);

        /** Like {@link #read}, but may also give up, with false, in place of waiting for the device. */
        boolean readCached(long offset, MemorySegment into);

        /** Asks that the whole file be cached. It may do nothing. */
        void prefetch();

        void write(long offset, MemorySegment data);

        /** Grows the file with zeros that later writes need no more space for. */
        void allocate(long size);

        void truncate(long size);

        long size();

        void sync();

        @Override
        void close();
    }
}
