package io.spirula.csi.node.host;

import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.lang.foreign.ValueLayout.JAVA_SHORT;

import io.spirula.csi.call.Fault;
import io.spirula.csi.node.host.FilesystemTools.Space;
import io.spirula.rbd.internal.CFunctions;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** The few system calls that Java lacks. Those that return a number give a negative errno on failure. */
public final class Libc {
    public static final int ENOENT = 2;
    public static final int EINTR = 4;
    public static final int EAGAIN = 11;
    public static final int EBUSY = 16;
    public static final int ENODEV = 19;
    public static final int ENOSYS = 38;
    public static final int ECONNRESET = 104;
    public static final int POLLIN = 1;

    private static final int O_RDONLY_CLOEXEC = 0x80000;
    private static final int O_WRONLY_CLOEXEC = 0x80001;
    private static final int O_RDWR_CLOEXEC = 0x80002;
    private static final int STATVFS_BYTES = 128;

    private static final ThreadLocal<MemorySegment> THREAD_STATE =
            ThreadLocal.withInitial(() -> CFunctions.callState(Arena.ofAuto()));
    private static final MethodHandle READ = CFunctions.bindWithErrno("read", "l:ipl");
    private static final MethodHandle WRITE = CFunctions.bindWithErrno("write", "l:ipl");
    private static final MethodHandle MALLOC = CFunctions.bind(CFunctions.inLibc("malloc"), "p:l");
    private static final MethodHandle FREE = CFunctions.bind(CFunctions.inLibc("free"), "v:p");

    private Libc() {}

    public static long read(int descriptor, MemorySegment into) {
        return transfer(READ, descriptor, into);
    }

    public static long write(int descriptor, MemorySegment data) {
        return transfer(WRITE, descriptor, data);
    }

    public static MemorySegment malloc(long bytes) {
        var memory = (MemorySegment) invoke(MALLOC, List.of(bytes));
        if (memory.address() == 0) {
            throw Fault.HOST.because("out of memory for a buffer of " + bytes + " bytes");
        }
        return memory.reinterpret(bytes);
    }

    public static void free(MemorySegment memory) {
        invoke(FREE, List.of(memory));
    }

    public static int open(Path file) {
        return check("open " + file, call("open", file, O_RDWR_CLOEXEC));
    }

    static int openToRead(Path file) {
        return check("open " + file, call("open", file, O_RDONLY_CLOEXEC));
    }

    static int openToWrite(Path file) {
        return check("open " + file, call("open", file, O_WRONLY_CLOEXEC));
    }

    public static void close(int descriptor) {
        call("close", descriptor);
    }

    /** Waits up to the limit, and returns the events. An error or a hang-up counts even if it is not asked for. */
    public static int poll(int descriptor, int events, Duration limit) {
        try (var arena = Arena.ofConfined()) {
            MemorySegment entry = arena.allocateFrom(JAVA_INT, descriptor, events);
            check("poll a descriptor", call("poll", entry, 1L, (int) limit.toMillis()));
            return entry.get(JAVA_SHORT, 6);
        }
    }

    public static Space space(Path mountPoint) {
        try (var arena = Arena.ofConfined()) {
            MemorySegment answer = arena.allocate(STATVFS_BYTES, Long.BYTES);
            check("measure " + mountPoint, call("statvfs", mountPoint, answer));
            // struct statvfs: bsize, frsize, blocks, bfree, bavail, files, ffree
            long[] field = answer.toArray(JAVA_LONG);
            return new Space(field[2] * field[1], field[3] * field[1], field[4] * field[1], field[5], field[6]);
        }
    }

    /**
     * Calls a function that returns an int, again if a signal interrupts it. Arguments are Integer, Long or
     * MemorySegment; others pass as C strings.
     */
    public static int call(String name, Object... arguments) {
        try (var arena = Arena.ofConfined()) {
            MemorySegment state = CFunctions.callState(arena);
            var values = new ArrayList<Object>(List.of(state));
            var signature = new StringBuilder("i:");
            for (Object argument : arguments) {
                boolean plain = argument instanceof Number || argument instanceof MemorySegment;
                values.add(plain ? argument : arena.allocateFrom(argument.toString()));
                signature.append(argument instanceof Integer ? 'i' : argument instanceof Long ? 'l' : 'p');
            }
            MethodHandle function = CFunctions.bindWithErrno(name, signature.toString());
            int result;
            do {
                result = (int) invoke(function, values);
            } while (result < 0 && CFunctions.errno(state) == EINTR);
            return result < 0 ? -CFunctions.errno(state) : result;
        }
    }

    public static int check(String action, int result) {
        if (result < 0) {
            var text = (MemorySegment) invoke(CFunctions.bind(CFunctions.inLibc("strerror"), "p:i"), List.of(-result));
            throw Fault.HOST.because(
                    "cannot " + action + ": " + text.reinterpret(Long.MAX_VALUE).getString(0));
        }
        return result;
    }

    private static long transfer(MethodHandle function, int descriptor, MemorySegment bytes) {
        MemorySegment state = THREAD_STATE.get();
        try {
            long count = (long) function.invokeExact(state, descriptor, bytes, bytes.byteSize());
            return count < 0 ? -CFunctions.errno(state) : count;
        } catch (Throwable e) {
            throw CFunctions.unchecked(e);
        }
    }

    private static Object invoke(MethodHandle function, List<Object> arguments) {
        try {
            return function.invokeWithArguments(arguments);
        } catch (Throwable e) {
            throw CFunctions.unchecked(e);
        }
    }
}
