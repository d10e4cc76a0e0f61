package io.spirula.rbd.rados;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.store.Errno;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.SymbolLookup;
import java.lang.invoke.MethodHandle;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * The C functions in use, each named as in {@code librados.h} without {@code rados_}. A signature is the result, a
 * colon and the arguments: {@code v} void, {@code b} uint8, {@code i} int, {@code l} 64 bits, {@code p} pointer.
 */
enum Librados {
    CREATE2("i:pppl"),
    CONF_READ_FILE("i:pp"),
    CONF_PARSE_ENV("i:pp"),
    CONF_GET("i:pppl"),
    CONF_SET("i:ppp"),
    CONNECT("i:p"),
    SHUTDOWN("v:p"),
    CLUSTER_FSID("i:ppl"),
    GET_INSTANCE_ID("l:p"),
    GETADDRS("i:pp"),
    WAIT_FOR_LATEST_OSDMAP("i:p"),
    BLOCKLIST_ADD("i:ppi"),
    MON_COMMAND("i:pplplpppp"),
    BUFFER_FREE("v:p"),
    IOCTX_CREATE2("i:plp"),
    IOCTX_DESTROY("v:p"),
    IOCTX_SET_NAMESPACE("v:pp"),
    IOCTX_SNAP_SET_READ("v:pl"),
    IOCTX_SELFMANAGED_SNAP_SET_WRITE_CTX("i:plpi"),
    IOCTX_SELFMANAGED_SNAP_CREATE("i:pp"),
    IOCTX_SELFMANAGED_SNAP_REMOVE("i:pl"),
    SET_POOL_FULL_TRY("v:p"),
    NOBJECTS_LIST_OPEN("i:pp"),
    NOBJECTS_LIST_NEXT("i:pppp"),
    NOBJECTS_LIST_CLOSE("v:p"),
    AIO_CREATE_COMPLETION2("i:ppp"),
    AIO_GET_RETURN_VALUE("i:p"),
    AIO_GET_VERSION("l:p"),
    AIO_RELEASE("v:p"),
    AIO_CANCEL("i:pp"),
    CREATE_WRITE_OP("p:"),
    RELEASE_WRITE_OP("v:p"),
    WRITE_OP_CREATE("v:pip"),
    WRITE_OP_ASSERT_EXISTS("v:p"),
    WRITE_OP_OMAP_CMP2("v:ppbpllp"),
    WRITE_OP_WRITE("v:ppll"),
    WRITE_OP_WRITE_FULL("v:ppl"),
    WRITE_OP_ZERO("v:pll"),
    WRITE_OP_TRUNCATE("v:pl"),
    WRITE_OP_REMOVE("v:p"),
    WRITE_OP_SETXATTR("v:pppl"),
    WRITE_OP_RMXATTR("v:pp"),
    WRITE_OP_OMAP_SET2("v:pppppl"),
    WRITE_OP_OMAP_RM_KEYS2("v:pppl"),
    WRITE_OP_EXEC("v:pppplp"),
    AIO_WRITE_OP_OPERATE("i:pppppi"),
    CREATE_READ_OP("p:"),
    RELEASE_READ_OP("v:p"),
    READ_OP_READ("v:pllppp"),
    READ_OP_STAT("v:pppp"),
    READ_OP_GETXATTRS("v:ppp"),
    READ_OP_OMAP_GET_VALS2("v:ppplppp"),
    READ_OP_OMAP_GET_VALS_BY_KEYS2("v:pplppp"),
    READ_OP_EXEC("v:pppplppp"),
    AIO_READ_OP_OPERATE("i:ppppi"),
    GETXATTRS_NEXT("i:pppp"),
    GETXATTRS_END("v:p"),
    OMAP_GET_NEXT2("i:ppppp"),
    OMAP_GET_END("v:p"),
    WATCH3("i:pppppip"),
    AIO_UNWATCH("i:plp"),
    AIO_NOTIFY("i:ppppilpp"),
    NOTIFY_ACK("i:ppllpi");

    private static final Map<Librados, MethodHandle> BOUND = new ConcurrentHashMap<>();

    private final String signature;

    Librados(String signature) {
        this.signature = signature;
    }

    /** Calls a function that returns a status, and throws if that is an error. */
    int check(String subject, Object... arguments) {
        int status = status(arguments);
        if (status < 0) {
            throw Errno.failure(status, subject);
        }
        return status;
    }

    int status(Object... arguments) {
        return (int) requireNonNull(invoke(arguments));
    }

    long number(Object... arguments) {
        return (long) requireNonNull(invoke(arguments));
    }

    MemorySegment pointer(Object... arguments) {
        return (MemorySegment) requireNonNull(invoke(arguments));
    }

    void run(Object... arguments) {
        invoke(arguments);
    }

    private @Nullable Object invoke(Object[] arguments) {
        return Native.invoke(BOUND.computeIfAbsent(this, Librados::bind), arguments);
    }

    private MethodHandle bind() {
        SymbolLookup library;
        try {
            library = SymbolLookup.libraryLookup("librados.so.2", Arena.global());
        } catch (IllegalArgumentException e) {
            throw Errno.UNSUPPORTED.because("Ceph needs librados.so.2; install the package librados2", e);
        }
        return Native.downcall(library.findOrThrow("rados_" + name().toLowerCase(Locale.ROOT)), signature);
    }
}
