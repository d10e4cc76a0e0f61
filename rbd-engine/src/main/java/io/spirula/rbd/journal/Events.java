package io.spirula.rbd.journal;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.format.Maintenance;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.Errno;
import java.time.Instant;
import java.util.Optional;
import java.util.function.IntFunction;

/** The bytes of events: {@code v5{u32 type, body}}, and after it {@code v1{time}}. */
public final class Events {
    private static final int DISCARD = 0;
    private static final int WRITE = 1;
    private static final int FLUSH = 2;
    private static final int FINISHED = 3;
    private static final int CREATE_SNAPSHOT = 4;
    private static final int REMOVE_SNAPSHOT = 5;
    private static final int RENAME_SNAPSHOT = 6;
    private static final int PROTECT = 7;
    private static final int UNPROTECT = 8;
    private static final int ROLLBACK = 9;
    private static final int RENAME = 10;
    private static final int RESIZE = 11;
    private static final int FLATTEN = 12;
    private static final int ROLE_CHANGED = 13;
    private static final int SNAPSHOT_LIMIT = 14;
    private static final int FEATURES = 15;
    private static final int SET_METADATA = 16;
    private static final int REMOVE_METADATA = 17;
    private static final int WRITE_SAME = 18;
    private static final int COMPARE_AND_WRITE = 19;

    private static final int VERSION = 5;
    private static final int OLD_DISCARD_GRANULARITY = 64 << 10;

    private Events() {}

    public static byte[] encode(Event event, Instant time) {
        var body = switch (event) {
            case Event.Write(long offset, byte[] data) ->
                type(WRITE).u64(offset).u64(data.length).blob(data);
            case Event.Discard(long offset, long length, int granularity) ->
                type(DISCARD).u64(offset).u64(length).bool(granularity > 0).u32(granularity);
            case Event.Started(long operation, var work) -> started(operation, work);
            case Event.Finished(long operation, int result) ->
                type(FINISHED).u64(operation).u64(operation).u32(result);
            case Event.RoleChanged() -> type(ROLE_CHANGED);
            case Event.WriteSame _, Event.CompareAndWrite _, Event.Ignored _ ->
                throw new IllegalArgumentException("only librbd records " + event);
        };
        return new Encoder()
                .envelope(VERSION, 1, body)
                .envelope(1, 1, new Encoder().time(time))
                .toBytes();
    }

    private static Encoder started(long operation, Maintenance work) {
        IntFunction<Encoder> start = type -> type(type).u64(operation);
        return switch (work) {
            case Maintenance.Flatten() -> start.apply(FLATTEN);
            case Maintenance.Resize resize -> start.apply(RESIZE).u64(resize.size());
            case Maintenance.CreateSnapshot(var name, var namespace) ->
                namespace.encode(start.apply(CREATE_SNAPSHOT).string(name));
            case Maintenance.RemoveSnapshot(var name, var namespace) ->
                namespace.encode(start.apply(REMOVE_SNAPSHOT).string(name));
            case Maintenance.RenameSnapshot(long id, var from, var to) ->
                start.apply(RENAME_SNAPSHOT).string(to).u64(id).string(from);
            case Maintenance.Protect(var name, boolean wanted) ->
                SnapshotNamespace.USER.encode(
                        start.apply(wanted ? PROTECT : UNPROTECT).string(name));
            case Maintenance.SetMetadata(var key, var value) ->
                value.isPresent()
                        ? start.apply(SET_METADATA).string(key).string(value.get())
                        : start.apply(REMOVE_METADATA).string(key);
            case Maintenance.Rename(var name) -> start.apply(RENAME).string(name);
            case Maintenance.Rollback(var name, var namespace) ->
                namespace.encode(start.apply(ROLLBACK).string(name));
            case Maintenance.SetFeatures _, Maintenance.Sparsify _, Maintenance.RebuildMap _ ->
                throw new IllegalArgumentException("a journal does not record " + work);
        };
    }

    public static Event decode(byte[] bytes) {
        var envelope = new Decoder(bytes).envelope(VERSION);
        var in = envelope.body();
        int type = in.u32();
        return switch (type) {
            case WRITE -> new Event.Write(offsetBeforeLength(in), in.blob());
            case WRITE_SAME -> new Event.WriteSame(in.u64(), in.u64(), in.blob());
            case COMPARE_AND_WRITE -> new Event.CompareAndWrite(offsetBeforeLength(in), in.blob(), in.blob());
            case DISCARD -> new Event.Discard(in.u64(), in.u64(), granularity(envelope.version(), in));
            case FINISHED -> new Event.Finished(offsetBeforeLength(in), in.u32());
            case ROLE_CHANGED -> new Event.RoleChanged();
            case FLUSH, SNAPSHOT_LIMIT, FEATURES -> new Event.Ignored();
            default -> new Event.Started(in.u64(), work(type, in));
        };
    }

    public static Instant time(byte[] bytes) {
        var in = new Decoder(bytes);
        in.envelope(VERSION);
        return in.hasMore() ? in.envelope(1).body().time() : Instant.EPOCH;
    }

    private static Maintenance work(int type, Decoder in) {
        return switch (type) {
            case FLATTEN -> new Maintenance.Flatten();
            case ROLLBACK -> new Maintenance.Rollback(in.string(), namespace(in));
            case RENAME -> new Maintenance.Rename(in.string());
            case RESIZE -> new Maintenance.Resize(in.u64(), true);
            case CREATE_SNAPSHOT -> new Maintenance.CreateSnapshot(in.string(), namespace(in));
            case REMOVE_SNAPSHOT -> new Maintenance.RemoveSnapshot(in.string(), namespace(in));
            case PROTECT, UNPROTECT -> new Maintenance.Protect(in.string(), type == PROTECT);
            case SET_METADATA -> new Maintenance.SetMetadata(in.string(), Optional.of(in.string()));
            case REMOVE_METADATA -> new Maintenance.SetMetadata(in.string(), Optional.empty());
            case RENAME_SNAPSHOT -> {
                String to = in.string();
                yield new Maintenance.RenameSnapshot(in.u64(), in.string(), to);
            }
            default -> throw Errno.UNSUPPORTED.because("the journal holds an event of the unknown type " + type);
        };
    }

    /** Reads a u64, and passes over the next one, which repeats what is known. */
    private static long offsetBeforeLength(Decoder in) {
        long value = in.u64();
        in.u64();
        return value;
    }

    private static int granularity(int version, Decoder in) {
        boolean skipPartial = version >= 4 && in.bool();
        return version >= 5 ? in.u32() : skipPartial ? OLD_DISCARD_GRANULARITY : 0;
    }

    private static SnapshotNamespace namespace(Decoder in) {
        return in.hasMore() ? SnapshotNamespace.decode(in) : SnapshotNamespace.USER;
    }

    private static Encoder type(int type) {
        return new Encoder().u32(type);
    }
}
