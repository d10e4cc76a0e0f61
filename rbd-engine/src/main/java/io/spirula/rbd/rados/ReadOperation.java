package io.spirula.rbd.rados;

import static java.lang.foreign.MemorySegment.NULL;
import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Query;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;

/** One librados read operation, and the native memory that receives its answers. */
final class ReadOperation {
    /** Each query has two words for librados to fill in. */
    private static final long SLOT_BYTES = 16;

    private final MemorySegment op = Librados.CREATE_READ_OP.pointer();
    private final List<Supplier<Object>> answers = new ArrayList<>();
    private final List<Runnable> cleanUps = new ArrayList<>();
    private final MemorySegment slots;

    private ReadOperation(int queries) {
        slots = Native.calloc(queries * SLOT_BYTES);
    }

    /** Answers, and the version of the object that gave them. Each change of an object raises its version. */
    record Result(Answers answers, long version) {}

    static CompletableFuture<Result> submit(
            Arena arena,
            RadosConnection.IoContexts contexts,
            ObjectId object,
            long snapshotId,
            List<Query<?>> queries) {
        var read = new ReadOperation(queries.size());
        return Futures.attempt(() -> {
                    queries.forEach(query -> read.answers.add(read.add(arena, query)));
                    return Completions.outcome(
                            arena,
                            contexts,
                            completion -> read.operate(contexts, snapshotId, arena, object, completion));
                })
                .thenApply(outcome -> {
                    if (outcome.status() < 0) {
                        throw Errno.failure(outcome.status(), "reading " + object);
                    }
                    var values = read.answers.stream().map(Supplier::get).toList();
                    return new Result(new Answers(queries, values), outcome.version());
                })
                .whenComplete((_, _) -> read.release());
    }

    private int operate(
            RadosConnection.IoContexts contexts,
            long snapshotId,
            Arena arena,
            ObjectId object,
            MemorySegment completion) {
        var name = arena.allocateFrom(object.name());
        if (snapshotId == ObjectStore.HEAD) {
            return Librados.AIO_READ_OP_OPERATE.status(op, contexts.plain(), completion, name, 0);
        }
        return contexts.snapshotReads().use(context -> {
            Librados.IOCTX_SNAP_SET_READ.run(context, snapshotId);
            return Librados.AIO_READ_OP_OPERATE.status(op, context, completion, name, 0);
        });
    }

    private void release() {
        cleanUps.forEach(Runnable::run);
        Librados.RELEASE_READ_OP.run(op);
        Native.free(slots);
    }

    private Supplier<Object> add(Arena arena, Query<?> query) {
        var first = slots.asSlice(answers.size() * SLOT_BYTES, 8);
        var second = slots.asSlice(answers.size() * SLOT_BYTES + 8, 8);
        return switch (query) {
            case Query.Read(long offset, MemorySegment into) -> addRead(offset, into, first);
            case Query.Size() -> {
                Librados.READ_OP_STAT.run(op, first, NULL, NULL);
                yield () -> first.get(JAVA_LONG, 0);
            }
            case Query.Xattrs() -> {
                Librados.READ_OP_GETXATTRS.run(op, first, NULL);
                cleanUps.add(() -> Librados.GETXATTRS_END.run(first.get(ADDRESS, 0)));
                yield () -> xattrs(first.get(ADDRESS, 0));
            }
            case Query.OmapValues(List<String> names) -> {
                var keys = names.stream().map(OmapKeys::toBytes).toList();
                Librados.READ_OP_OMAP_GET_VALS_BY_KEYS2.run(
                        op, Native.pointers(arena, keys), (long) keys.size(), Native.lengths(arena, keys), first, NULL);
                cleanUps.add(() -> Librados.OMAP_GET_END.run(first.get(ADDRESS, 0)));
                yield () -> omap(first.get(ADDRESS, 0));
            }
            case Query.OmapRange(String prefix, String startAfter, int limit) -> {
                Librados.READ_OP_OMAP_GET_VALS2.run(
                        op, bound(arena, startAfter), bound(arena, prefix), (long) limit, first, second, NULL);
                cleanUps.add(() -> Librados.OMAP_GET_END.run(first.get(ADDRESS, 0)));
                yield () -> new Query.OmapPage(omap(first.get(ADDRESS, 0)), second.get(JAVA_BYTE, 0) != 0);
            }
            case Query.Verify _ -> throw Errno.UNSUPPORTED.because("Ceph checks its checksums in its own deep scrubs");
            case Query.Changes _ -> throw new IllegalArgumentException("no operation of librados compares");
            case Query.Call(String className, String method, byte[] input) -> {
                Librados.READ_OP_EXEC.run(
                        op,
                        arena.allocateFrom(className),
                        arena.allocateFrom(method),
                        Native.copy(arena, input),
                        (long) input.length,
                        first,
                        second,
                        NULL);
                cleanUps.add(() -> Librados.BUFFER_FREE.run(first.get(ADDRESS, 0)));
                yield () -> Native.bytes(first.get(ADDRESS, 0), second.get(JAVA_LONG, 0));
            }
        };
    }

    private Supplier<Object> addRead(long offset, MemorySegment into, MemorySegment count) {
        if (into.byteSize() == 0) {
            // To an OSD a length of 0 means the whole object.
            Librados.READ_OP_STAT.run(op, count, NULL, NULL);
            return () -> 0;
        }
        var buffer = into.isNative() ? into : Native.calloc(into.byteSize());
        if (!into.isNative()) {
            cleanUps.add(() -> Native.free(buffer));
        }
        Librados.READ_OP_READ.run(op, offset, into.byteSize(), buffer, count, NULL);
        return () -> {
            long length = count.get(JAVA_LONG, 0);
            if (!into.isNative()) {
                MemorySegment.copy(buffer, 0, into, 0, length);
            }
            return (int) length;
        };
    }

    private static MemorySegment bound(Arena arena, String key) {
        if (key.indexOf('\0') >= 0) {
            throw Errno.INVALID.because("librados cannot list an omap from a key that holds a NUL");
        }
        return Native.copy(arena, OmapKeys.toBytes(key));
    }

    private static NavigableMap<String, byte[]> omap(MemorySegment iterator) {
        var entries = new TreeMap<String, byte[]>();
        try (var arena = Arena.ofConfined()) {
            var key = arena.allocate(ADDRESS);
            var value = arena.allocate(ADDRESS);
            var keyLength = arena.allocate(JAVA_LONG);
            var valueLength = arena.allocate(JAVA_LONG);
            while (true) {
                Librados.OMAP_GET_NEXT2.check("reading an omap", iterator, key, value, keyLength, valueLength);
                if (key.get(ADDRESS, 0).address() == 0) {
                    return entries;
                }
                entries.put(
                        OmapKeys.fromBytes(Native.bytes(key.get(ADDRESS, 0), keyLength.get(JAVA_LONG, 0))),
                        Native.bytes(value.get(ADDRESS, 0), valueLength.get(JAVA_LONG, 0)));
            }
        }
    }

    private static Map<String, byte[]> xattrs(MemorySegment iterator) {
        var entries = new TreeMap<String, byte[]>();
        try (var arena = Arena.ofConfined()) {
            var name = arena.allocate(ADDRESS);
            var value = arena.allocate(ADDRESS);
            var length = arena.allocate(JAVA_LONG);
            while (true) {
                Librados.GETXATTRS_NEXT.check("reading xattrs", iterator, name, value, length);
                if (name.get(ADDRESS, 0).address() == 0) {
                    return entries;
                }
                entries.put(
                        Native.string(name.get(ADDRESS, 0)),
                        Native.bytes(value.get(ADDRESS, 0), length.get(JAVA_LONG, 0)));
            }
        }
    }
}
