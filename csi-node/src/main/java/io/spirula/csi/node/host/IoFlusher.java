package io.spirula.csi.node.host;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.rbd.store.Futures;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * Tells the kernel that this process is on the path of other processes' writeback. Its allocations then never wait for
 * I/O, which could be the very I/O that it has yet to serve.
 */
public final class IoFlusher {
    private static final int PR_SET_IO_FLUSHER = 57;
    private static final int PR_GET_IO_FLUSHER = 58;

    private IoFlusher() {}

    public static boolean isOne() {
        return Libc.call("prctl", PR_GET_IO_FLUSHER, 0L, 0L, 0L, 0L) == 1;
    }

    /**
     * Starts a process that is an I/O flusher, if the kernel allows it. A child inherits that from the thread that
     * starts it.
     */
    public static Process passOn(Supplier<Process> start) {
        return Futures.await(CompletableFuture.supplyAsync(
                () -> {
                    markThread();
                    return start.get();
                },
                task -> Thread.ofPlatform().start(task)));
    }

    /**
     * Makes every thread of this process an I/O flusher, or does nothing without CAP_SYS_RESOURCE. Only new threads
     * inherit the flag, and the JVM's collector, which can stop all others, is already running. So this executes the
     * whole program again, and must come first in {@code main}.
     */
    public static void become() {
        if (isOne() || !markThread()) {
            return;
        }
        byte[] words =
                HostFiles.attempt("read the command line", () -> Files.readAllBytes(Path.of("/proc/self/cmdline")));
        try (var arena = Arena.ofConfined()) {
            long start = arena.allocateFrom(JAVA_BYTE, words).address();
            LongStream pointers = IntStream.range(0, words.length)
                    .filter(at -> at == 0 || words[at - 1] == 0)
                    .mapToLong(at -> start + at);
            MemorySegment arguments = arena.allocateFrom(
                    JAVA_LONG, LongStream.concat(pointers, LongStream.of(0)).toArray());
            String java = ProcessHandle.current().info().command().orElseThrow();
            Libc.check("start again as an I/O flusher", Libc.call("execv", java, arguments));
        }
    }

    private static boolean markThread() {
        return Libc.call("prctl", PR_SET_IO_FLUSHER, 1L, 0L, 0L, 0L) == 0;
    }
}
