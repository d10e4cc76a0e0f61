package io.spirula.rbd.local.internal.disk;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.rbd.internal.CFunctions;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.nio.file.Path;

/**
 * The system calls behind {@link PosixDisk}. A {@code FileChannel} would close for all threads when one of them is
 * interrupted, and can neither preallocate nor read without blocking. Each call returns its result, or minus errno.
 */
public final class FileCalls {
    public static final int O_RDONLY = 0;
    static final int O_RDWR = 2;
    static final int O_CREAT = 0x40;
    static final int RWF_NOWAIT = 8;
    static final int EINTR = 4;

    private static final int O_CLOEXEC = 0x80000;
    private static final int OWNER_READ_WRITE = 0x180;
    private static final int LOCK_EX_NB = 2 | 4;
    private static final int SEEK_END = 2;
    private static final int FADV_WILLNEED = 3;

    private static final MethodHandle OPEN = CFunctions.bindWithErrno("open", "i:pi.i");
    private static final MethodHandle CLOSE = CFunctions.bindWithErrno("close", "i:i");
    private static final MethodHandle RENAME = CFunctions.bindWithErrno("rename", "i:pp");
    private static final MethodHandle FSYNC = CFunctions.bindWithErrno("fsync", "i:i");
    private static final MethodHandle FDATASYNC = CFunctions.bindWithErrno("fdatasync", "i:i");
    private static final MethodHandle FLOCK = CFunctions.bindWithErrno("flock", "i:ii");
    private static final MethodHandle FTRUNCATE = CFunctions.bindWithErrno("ftruncate", "i:il");
    private static final MethodHandle FALLOCATE = CFunctions.bindWithErrno("posix_fallocate", "i:ill");
    private static final MethodHandle FADVISE = CFunctions.bindWithErrno("posix_fadvise", "i:illi");
    private static final MethodHandle LSEEK = CFunctions.bindWithErrno("lseek", "l:ili");
    private static final MethodHandle PWRITE = CFunctions.bindWithErrno("pwrite", "l:ipll");
    private static final MethodHandle PREADV2 = CFunctions.bindWithErrno("preadv2", "l:ipili");

    private FileCalls() {}

    public static int open(Path path, int flags) {
        return (int) call((arena, errno) -> (int)
                OPEN.invokeExact(errno, arena.allocateFrom(path.toString()), flags | O_CLOEXEC, OWNER_READ_WRITE));
    }

    public static void close(int fd) {
        call((_, errno) -> (int) CLOSE.invokeExact(errno, fd));
    }

    static long rename(Path from, Path to) {
        return call((arena, errno) -> (int)
                RENAME.invokeExact(errno, arena.allocateFrom(from.toString()), arena.allocateFrom(to.toString())));
    }

    static long fsync(int fd) {
        return call((_, errno) -> (int) FSYNC.invokeExact(errno, fd));
    }

    static long fdatasync(int fd) {
        return call((_, errno) -> (int) FDATASYNC.invokeExact(errno, fd));
    }

    static long tryLock(int fd) {
        return call((_, errno) -> (int) FLOCK.invokeExact(errno, fd, LOCK_EX_NB));
    }

    static long truncate(int fd, long size) {
        return call((_, errno) -> (int) FTRUNCATE.invokeExact(errno, fd, size));
    }

    static long allocate(int fd, long size) {
        // This one returns its error number.
        return -call((_, errno) -> (int) FALLOCATE.invokeExact(errno, fd, 0L, size));
    }

    static void willNeed(int fd, long offset, long length) {
        call((_, errno) -> (int) FADVISE.invokeExact(errno, fd, offset, length, FADV_WILLNEED));
    }

    public static long size(int fd) {
        return seek(fd, 0, SEEK_END);
    }

    public static long seek(int fd, long offset, int whence) {
        return call((_, errno) -> (long) LSEEK.invokeExact(errno, fd, offset, whence));
    }

    static long write(int fd, long offset, MemorySegment data) {
        return call((arena, errno) -> {
            MemorySegment source =
                    data.isNative() ? data : arena.allocate(data.byteSize()).copyFrom(data);
            return (long) PWRITE.invokeExact(errno, fd, source, source.byteSize(), offset);
        });
    }

    static long read(int fd, long offset, MemorySegment into, int flags) {
        return call((arena, errno) -> {
            MemorySegment target = into.isNative() ? into : arena.allocate(into.byteSize());
            // The kernel sees only an address, so check here that the buffer is alive and may be written.
            target.set(JAVA_BYTE, 0, (byte) 0);
            MemorySegment iovec = arena.allocateFrom(JAVA_LONG, target.address(), target.byteSize());
            long count = (long) PREADV2.invokeExact(errno, fd, iovec, 1, offset, flags);
            if (count > 0 && !into.isNative()) {
                MemorySegment.copy(target, 0, into, 0, count);
            }
            return count;
        });
    }

    private interface Call {
        long invoke(Arena arena, MemorySegment errno) throws Throwable;
    }

    private static long call(Call call) {
        try (Arena arena = Arena.ofConfined()) {
            MemorySegment errno = CFunctions.callState(arena);
            long result = call.invoke(arena, errno);
            return result < 0 ? -CFunctions.errno(errno) : result;
        } catch (Throwable e) {
            throw CFunctions.unchecked(e);
        }
    }
}
