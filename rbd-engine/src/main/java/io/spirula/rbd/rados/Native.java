package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.Objects.requireNonNull;

import io.spirula.rbd.internal.CFunctions;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodType;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The little of C that calling librados takes. */
final class Native {
    private static final MethodHandle CALLOC = downcall(CFunctions.inLibc("calloc"), "p:ll");
    private static final MethodHandle FREE = downcall(CFunctions.inLibc("free"), "v:p");
    private static final ExecutorService BLOCKING = Executors.newCachedThreadPool(
            Thread.ofPlatform().name("rados-call-", 0).daemon().factory());

    private Native() {}

    /** Binds a function so that it takes its arguments as an array. {@link CFunctions} explains the signature. */
    static MethodHandle downcall(MemorySegment function, String signature) {
        return CFunctions.bind(function, signature)
                .asSpreader(Object[].class, signature.length() - 2)
                .asType(MethodType.methodType(Object.class, Object[].class));
    }

    static @Nullable Object invoke(MethodHandle function, Object... arguments) {
        try {
            return (Object) function.invokeExact(arguments);
        } catch (Throwable e) {
            throw CFunctions.unchecked(e);
        }
    }

    /** Zeroed memory that any thread may free. Closing a shared arena would stop every thread. */
    static MemorySegment calloc(long size) {
        var memory = (MemorySegment) requireNonNull(invoke(CALLOC, 1L, Math.max(size, 1)));
        if (memory.address() == 0) {
            throw new OutOfMemoryError("no native memory for " + size + " bytes");
        }
        return memory.reinterpret(size);
    }

    static void free(MemorySegment memory) {
        invoke(FREE, memory);
    }

    static byte[] bytes(MemorySegment pointer, long length) {
        return length == 0 ? new byte[0] : pointer.reinterpret(length).toArray(JAVA_BYTE);
    }

    static String string(MemorySegment pointer) {
        return pointer.reinterpret(Integer.MAX_VALUE).getString(0);
    }

    /** A copy with a NUL after it, so that it serves as a C string too. */
    static MemorySegment copy(Arena arena, byte[] bytes) {
        return arena.allocate(bytes.length + 1L).copyFrom(MemorySegment.ofArray(bytes));
    }

    static MemorySegment pointers(Arena arena, List<byte[]> items) {
        var pointers = arena.allocate(ADDRESS, items.size());
        for (int i = 0; i < items.size(); i++) {
            pointers.setAtIndex(ADDRESS, i, copy(arena, items.get(i)));
        }
        return pointers;
    }

    static MemorySegment lengths(Arena arena, List<byte[]> items) {
        return arena.allocateFrom(
                JAVA_LONG, items.stream().mapToLong(item -> item.length).toArray());
    }

    /** Runs a call that waits for the cluster on a platform thread, with memory for its arguments. */
    static <T> CompletableFuture<T> blocking(Function<Arena, T> call) {
        return CompletableFuture.supplyAsync(
                () -> {
                    try (var arena = Arena.ofConfined()) {
                        return call.apply(arena);
                    }
                },
                BLOCKING);
    }
}
