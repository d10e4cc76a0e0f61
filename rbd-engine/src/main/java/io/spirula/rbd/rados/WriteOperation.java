package io.spirula.rbd.rados;

import static java.lang.foreign.MemorySegment.NULL;
import static java.lang.foreign.ValueLayout.JAVA_LONG;

import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.ToIntFunction;

/** Submits a list of changes as one librados write operation. librados copies all arguments. */
final class WriteOperation {
    private static final byte COMPARE_EQUAL = 1;
    private static final int FULL_FORCE = 128;

    private WriteOperation() {}

    static CompletableFuture<Void> submit(
            Arena arena,
            RadosConnection.IoContexts contexts,
            ObjectId object,
            SnapshotContext snapshots,
            List<Change> changes) {
        var op = Librados.CREATE_WRITE_OP.pointer();
        try {
            changes.forEach(change -> add(arena, op, change));
            var name = arena.allocateFrom(object.name());
            int flags = Change.UseReserve.isIn(changes) ? FULL_FORCE : 0;
            return Completions.outcome(arena, contexts, completion -> {
                        ToIntFunction<MemorySegment> operate = context ->
                                Librados.AIO_WRITE_OP_OPERATE.status(op, context, completion, name, NULL, flags);
                        return snapshots.sequence() == 0
                                ? operate.applyAsInt(contexts.plain())
                                : contexts.snapshotWrites().use(context -> {
                                    setSnapshots(arena, context, snapshots);
                                    return operate.applyAsInt(context);
                                });
                    })
                    .thenAccept(outcome -> {
                        if (outcome.status() < 0) {
                            throw Errno.failure(outcome.status(), "writing " + object);
                        }
                    });
        } finally {
            Librados.RELEASE_WRITE_OP.run(op);
        }
    }

    private static void setSnapshots(Arena arena, MemorySegment context, SnapshotContext snapshots) {
        long[] ids = snapshots.ids().stream().mapToLong(Long::longValue).toArray();
        Librados.IOCTX_SELFMANAGED_SNAP_SET_WRITE_CTX.check(
                "setting snapshots", context, snapshots.sequence(), arena.allocateFrom(JAVA_LONG, ids), ids.length);
    }

    private static void add(Arena arena, MemorySegment op, Change change) {
        switch (change) {
            case Change.Create(boolean exclusive) -> Librados.WRITE_OP_CREATE.run(op, exclusive ? 1 : 0, NULL);
            case Change.AssertExists() -> Librados.WRITE_OP_ASSERT_EXISTS.run(op);
            case Change.AssertOmap(String key, byte[] value) ->
                Librados.WRITE_OP_OMAP_CMP2.run(
                        op,
                        Native.copy(arena, OmapKeys.toBytes(key)),
                        COMPARE_EQUAL,
                        Native.copy(arena, value),
                        (long) key.length(),
                        (long) value.length,
                        NULL);
            case Change.Write(long offset, MemorySegment data) ->
                Librados.WRITE_OP_WRITE.run(op, offHeap(arena, data), data.byteSize(), offset);
            case Change.WriteFull(MemorySegment data) -> {
                if (data.byteSize() == 0) {
                    // By itself, writing nothing does not bring back an object that only snapshots keep.
                    Librados.WRITE_OP_CREATE.run(op, 0, NULL);
                }
                Librados.WRITE_OP_WRITE_FULL.run(op, offHeap(arena, data), data.byteSize());
            }
            case Change.Zero(long offset, long length) -> Librados.WRITE_OP_ZERO.run(op, offset, length);
            case Change.Truncate(long size) -> Librados.WRITE_OP_TRUNCATE.run(op, size);
            case Change.Remove() -> Librados.WRITE_OP_REMOVE.run(op);
            case Change.SetXattr(String name, byte[] value) ->
                Librados.WRITE_OP_SETXATTR.run(
                        op, arena.allocateFrom(name), Native.copy(arena, value), (long) value.length);
            case Change.RemoveXattr(String name) -> Librados.WRITE_OP_RMXATTR.run(op, arena.allocateFrom(name));
            case Change.SetOmap(Map<String, byte[]> entries) -> setOmap(arena, op, entries);
            case Change.RemoveOmap(List<String> names) -> {
                var keys = names.stream().map(OmapKeys::toBytes).toList();
                Librados.WRITE_OP_OMAP_RM_KEYS2.run(
                        op, Native.pointers(arena, keys), Native.lengths(arena, keys), (long) keys.size());
            }
            case Change.Call(String className, String method, byte[] input) ->
                Librados.WRITE_OP_EXEC.run(
                        op,
                        arena.allocateFrom(className),
                        arena.allocateFrom(method),
                        Native.copy(arena, input),
                        (long) input.length,
                        NULL);
            case Change.UseReserve _ -> {}
            case Change.Mend _ -> throw Errno.UNSUPPORTED.because("Ceph repairs its objects itself");
            case Change.Inherit _ -> throw Errno.INVALID.because("inheriting must be the only step of its write");
        }
    }

    private static void setOmap(Arena arena, MemorySegment op, Map<String, byte[]> entries) {
        var keys = new ArrayList<byte[]>();
        var values = new ArrayList<byte[]>();
        entries.forEach((key, value) -> {
            keys.add(OmapKeys.toBytes(key));
            values.add(value);
        });
        Librados.WRITE_OP_OMAP_SET2.run(
                op,
                Native.pointers(arena, keys),
                Native.pointers(arena, values),
                Native.lengths(arena, keys),
                Native.lengths(arena, values),
                (long) keys.size());
    }

    private static MemorySegment offHeap(Arena arena, MemorySegment data) {
        return data.isNative() ? data : arena.allocate(data.byteSize()).copyFrom(data);
    }
}
