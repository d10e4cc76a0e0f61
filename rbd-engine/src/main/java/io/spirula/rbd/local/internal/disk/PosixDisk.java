package io.spirula.rbd.local.internal.disk;

import io.spirula.rbd.store.Errno;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;

/** A directory of the local filesystem. */
public record PosixDisk(Path directory) implements Disk {
    /** The kernel cuts a request short at the device's read-ahead, for which this is the default. */
    private static final int PREFETCH_BYTES = 128 << 10;

    @Override
    public File open(String name) {
        return open(directory.resolve(name), FileCalls.O_RDWR);
    }

    private static PosixFile open(Path path, int flags) {
        return new PosixFile(path, (int) check(FileCalls.open(path, flags), "open", path));
    }

    @Override
    public File openOrCreate(String name) {
        return open(directory.resolve(name), FileCalls.O_RDWR | FileCalls.O_CREAT);
    }

    @Override
    public List<String> list() {
        try (Stream<Path> files = Files.list(directory)) {
            return files.map(file -> file.getFileName().toString()).toList();
        } catch (IOException e) {
            throw Errno.IO.because("cannot list " + directory + ": " + e, e);
        }
    }

    @Override
    public void delete(String name) {
        try {
            Files.deleteIfExists(directory.resolve(name));
        } catch (IOException e) {
            throw Errno.IO.because("cannot delete " + directory.resolve(name) + ": " + e, e);
        }
    }

    @Override
    public void rename(String from, String to) {
        check(FileCalls.rename(directory.resolve(from), directory.resolve(to)), "rename", directory.resolve(from));
    }

    @Override
    public void syncDirectory() {
        try (PosixFile self = open(directory, FileCalls.O_RDONLY)) {
            check(FileCalls.fsync(self.fd), "sync", directory);
        }
    }

    /** Locks the directory until the result is closed or the process ends. Fails with BUSY if it is locked. */
    File lock() {
        PosixFile self = open(directory, FileCalls.O_RDONLY);
        long result = FileCalls.tryLock(self.fd);
        if (result < 0) {
            self.close();
        }
        if (result == -Errno.TRY_AGAIN.number()) {
            throw Errno.BUSY.because("another process owns the store in " + directory);
        }
        check(result, "lock", directory);
        return self;
    }

    @Override
    public long freeBytes() {
        return directory.toFile().getUsableSpace();
    }

    @Override
    public long totalBytes() {
        return directory.toFile().getTotalSpace();
    }

    private static long check(long result, String action, Path path) {
        if (result < 0) {
            // A filesystem's own quota is, to the store, a full disk.
            int number = result == -Errno.QUOTA.number() ? Errno.NO_SPACE.number() : (int) result;
            throw Errno.failure(number, "cannot " + action + " " + path);
        }
        return result;
    }

    private record PosixFile(Path path, int fd) implements File {
        @Override
        public boolean read(long offset, MemorySegment into) {
            for (long done = 0; done < into.byteSize(); ) {
                long count = FileCalls.read(fd, offset + done, into.asSlice(done), 0);
                if (count == 0) {
                    return false;
                }
                done += count == -FileCalls.EINTR ? 0 : check(count, "read", path);
            }
            return true;
        }

        @Override
        public boolean readCached(long offset, MemorySegment into) {
            long count = FileCalls.read(fd, offset, into, FileCalls.RWF_NOWAIT);
            return count == -Errno.UNSUPPORTED.number() ? read(offset, into) : count == into.byteSize();
        }

        @Override
        public void prefetch() {
            for (long offset = 0, size = size(); offset < size; offset += PREFETCH_BYTES) {
                FileCalls.willNeed(fd, offset, PREFETCH_BYTES);
            }
        }

        @Override
        public void write(long offset, MemorySegment data) {
            for (long done = 0; done < data.byteSize(); ) {
                long count = FileCalls.write(fd, offset + done, data.asSlice(done));
                done += count == -FileCalls.EINTR ? 0 : check(count, "write", path);
            }
        }

        @Override
        public void allocate(long size) {
            long result;
            do {
                result = FileCalls.allocate(fd, size);
            } while (result == -FileCalls.EINTR);
            check(result, "allocate", path);
        }

        @Override
        public void truncate(long size) {
            check(FileCalls.truncate(fd, size), "truncate", path);
        }

        @Override
        public long size() {
            return check(FileCalls.size(fd), "measure", path);
        }

        @Override
        public void sync() {
            check(FileCalls.fdatasync(fd), "sync", path);
        }

        @Override
        public void close() {
            FileCalls.close(fd);
        }
    }
}
