package io.spirula.rbd.internal;

import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import java.lang.foreign.Arena;
import java.lang.foreign.FunctionDescriptor;
import java.lang.foreign.Linker;
import java.lang.foreign.MemoryLayout;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles;
import java.util.ArrayList;
import java.util.List;

/**
 * Binds C functions. A signature is the result's type, a colon and the arguments' types, one letter each: {@code v}oid,
 * {@code b}yte, {@code i}nt, {@code l}ong and {@code p}ointer. A dot marks where variadic arguments begin. So
 * {@code open} is {@code "i:pi.i"}.
 */
public final class CFunctions {
    private static final Linker LINKER = Linker.nativeLinker();
    private static final MemoryLayout CALL_STATE = Linker.Option.captureStateLayout();
    private static final long ERRNO_OFFSET = CALL_STATE.byteOffset(MemoryLayout.PathElement.groupElement("errno"));

    private CFunctions() {}

    public static MemorySegment inLibc(String name) {
        return LINKER.defaultLookup().findOrThrow(name);
    }

    public static MethodHandle bind(MemorySegment function, String signature) {
        return bind(function, signature, List.of());
    }

    /** The handle takes a {@link #callState} before the function's own arguments, and leaves errno in it. */
    public static MethodHandle bindWithErrno(String libcFunction, String signature) {
        return bind(inLibc(libcFunction), signature, List.of(Linker.Option.captureCallState("errno")));
    }

    public static MemorySegment callState(Arena arena) {
        return arena.allocate(CALL_STATE);
    }

    public static int errno(MemorySegment callState) {
        return callState.get(JAVA_INT, ERRNO_OFFSET);
    }

    /** Makes a function pointer, for the life of the process, of a static method of the lookup's class. */
    public static MemorySegment callback(MethodHandles.Lookup lookup, String method, String signature) {
        var descriptor = describe(signature);
        try {
            var target = lookup.findStatic(lookup.lookupClass(), method, descriptor.toMethodType());
            return LINKER.upcallStub(target, descriptor, Arena.global());
        } catch (ReflectiveOperationException e) {
            throw new LinkageError(method, e);
        }
    }

    /** For the {@code catch} around a handle's invocation. C throws nothing, so a checked exception is a bug. */
    public static RuntimeException unchecked(Throwable thrown) {
        if (thrown instanceof Error error) {
            throw error;
        }
        return thrown instanceof RuntimeException e ? e : new IllegalStateException(thrown);
    }

    private static MethodHandle bind(MemorySegment function, String signature, List<Linker.Option> given) {
        var options = new ArrayList<>(given);
        int variadic = signature.indexOf('.');
        if (variadic >= 0) {
            options.add(Linker.Option.firstVariadicArg(variadic - 2));
        }
        return LINKER.downcallHandle(
                function, describe(signature.replace(".", "")), options.toArray(Linker.Option[]::new));
    }

    private static FunctionDescriptor describe(String signature) {
        var arguments =
                signature.substring(2).chars().mapToObj(CFunctions::layout).toArray(MemoryLayout[]::new);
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
