package io.spirula.rbd.rados;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.util.Objects.requireNonNull;

import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The little of C that calling librados takes. */
final class Native {
    private static final Linker LINKER = Linker.nativeLinker();
    private static final MethodHandle CALLOC = downcall(LINKER.defaultLookup().findOrThrow("calloc"), "p:ll");
    private static final MethodHandle FREE = downcall(LINKER.defaultLookup().findOrThrow("free"), "v:p");
    private static final ExecutorService BLOCKING = Executors.newCachedThreadPool(
            Thread.ofPlatform().name("rados-call-", 0).daemon().factory());

    private Native() {}

    /** Binds a function so that it takes its arguments as an array. See {@link Librados} for the signature. */
    static MethodHandle downcall(MemorySegment function, String signature) {
        return LINKER.downcallHandle(function, describe(signature))
                .asSpreader(Object[].class, signature.length() - 2)
                .asType(MethodType.methodType(Object.class, Object[].class));
    }

    /** Makes a function pointer, for the life of the process, of a static method of the lookup's class. */
    static MemorySegment upcall(MethodHandles.Lookup lookup, String method, String signature) {
        var descriptor = describe(signature);
        try {
            var target = lookup.findStatic(lookup.lookupClass(), method, descriptor.toMethodType());
            return LINKER.upcallStub(target, descriptor, Arena.global());
        } catch (ReflectiveOperationException e) {
            throw new LinkageError(method, e);
        }
    }

    static @Nullable Object invoke(MethodHandle function, Object... arguments) {
        try {
            return (Object) function.invokeExact(arguments);
        } catch (RuntimeException | Error e) {
            throw e;
        } catch (Throwable e) {
            throw new IllegalStateException(e);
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

    private static FunctionDescriptor describe(String signature) {
        var arguments = signature.substring(2).chars().mapToObj(Native::layout).toArray(MemoryLayout[]::new);
        return signature.charAt(0) == 'v'
                ? FunctionDescriptor.ofVoid(arguments)
                : FunctionDescriptor.of(layout(signature.charAt(0)), arguments);
    }

    private static MemoryLayout layout(int letter) {
        return switch (letter) {
            case 'b' -> JAVA_BYTE;
            case 'i' -> JAVA_INT;
            case 'l' -> JAVA_LONG;
            case 'p' -> ADDRESS;
            default -> throw new IllegalArgumentException("no C type is written " + (char) letter);
        };
    }
}
