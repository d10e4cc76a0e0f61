package io.spirula.rbd.format;

import io.spirula.rbd.encoding.Decoder;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotNamespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.WatcherId;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.stream.Collectors;

/**
 * The bytes of header notifications: {@code v7{u32 op, body}}. A client is {@code u64 id, u64 watch cookie}, and a
 * request id is a client and a u64. The lock's owner replies {@code v1{i32 result}}, and everyone else nothing.
 */
public final class Notices {
    private static final int VERSION = 7;
    private static final int LOCK_ACQUIRED = 0;
    private static final int LOCK_RELEASED = 1;
    private static final int LOCK_WANTED = 2;
    private static final int HEADER_CHANGED = 3;
    private static final int PROGRESS = 4;
    private static final int FINISHED = 5;
    private static final int FLATTEN = 6;
    private static final int RESIZE = 7;
    private static final int CREATE_SNAPSHOT = 8;
    private static final int REMOVE_SNAPSHOT = 9;
    private static final int REBUILD_MAP = 10;
    private static final int RENAME_SNAPSHOT = 11;
    private static final int PROTECT = 12;
    private static final int UNPROTECT = 13;
    private static final int RENAME = 14;
    private static final int SET_FEATURES = 15;
    private static final int SPARSIFY = 17;
    private static final int QUIESCE = 18;
    private static final int UNQUIESCE = 19;
    private static final int SET_METADATA = 20;

    // Spirula's own. An owner that does not know an op refuses it, and may then be asked for the lock.
    private static final int PAUSE = 0x5301;
    private static final int REBUILD_SNAPSHOT_MAP = 0x5302;
    private static final int ROLL_BACK = 0x5303;

    /** Tells an owner not to quiesce for a snapshot, since the client that wants that does it itself. */
    private static final long SKIP_QUIESCE = 2;

    private Notices() {}

    public static byte[] encode(Notice notice) {
        var body = switch (notice) {
            case Notice.LockAcquired(var client) -> client(op(LOCK_ACQUIRED), client);
            case Notice.LockReleased(var client) -> client(op(LOCK_RELEASED), client);
            case Notice.LockWanted(var client) ->
                client(op(LOCK_WANTED), client).bool(false);
            case Notice.HeaderChanged() -> op(HEADER_CHANGED);
            case Notice.Finished(var id, int result) -> id(op(FINISHED), id).u32(result);
            case Notice.Request(var id, var work) -> request(id, work);
            case Notice.Pause(var id, boolean freeze) -> id(op(freeze ? QUIESCE : PAUSE), id);
            case Notice.Resume(var id) -> id(op(UNQUIESCE), id);
            case Notice.Ignored _, Notice.Unsupported _ ->
                throw new IllegalArgumentException(notice + " is never sent");
        };
        return new Encoder().envelope(VERSION, 1, body).toBytes();
    }

    public static Notice decode(byte[] message) {
        if (message.length == 0) {
            return new Notice.HeaderChanged(); // as the oldest clients say it
        }
        var envelope = new Decoder(message).envelope(VERSION);
        var in = envelope.body();
        int op = in.u32();
        return switch (op) {
            case LOCK_ACQUIRED -> new Notice.LockAcquired(client(in));
            case LOCK_RELEASED -> new Notice.LockReleased(client(in));
            case LOCK_WANTED -> new Notice.LockWanted(client(in));
            case HEADER_CHANGED -> new Notice.HeaderChanged();
            case FINISHED -> new Notice.Finished(id(in), in.u32());
            case QUIESCE, PAUSE -> new Notice.Pause(id(in), op == QUIESCE);
            case UNQUIESCE -> new Notice.Resume(id(in));
            case PROGRESS -> new Notice.Ignored();
            // Before version 7 snapshot requests had no id, and were answered only when done.
            default ->
                envelope.version() < VERSION && op != FLATTEN && op != RESIZE
                        ? new Notice.Unsupported()
                        : decodeRequest(op, in);
        };
    }

    public static byte[] reply(int result) {
        return new Encoder().envelope(1, 1, new Encoder().u32(result)).toBytes();
    }

    /** What the owner replied, if anyone answered as the owner. */
    public static OptionalInt ownersReply(NotifyResult result) {
        return results(result).values().stream().mapToInt(Integer::intValue).findFirst();
    }

    /** The replies that are not empty. */
    public static Map<WatcherId, Integer> results(NotifyResult result) {
        return result.replies().entrySet().stream()
                .filter(reply -> reply.getValue().length > 0)
                .collect(Collectors.toMap(
                        Map.Entry::getKey,
                        reply ->
                                new Decoder(reply.getValue()).envelope(1).body().u32()));
    }

    private static Encoder request(Notice.RequestId id, Maintenance work) {
        return switch (work) {
            case Maintenance.Flatten() -> id(op(FLATTEN), id);
            case Maintenance.Resize(long size, boolean mayShrink) ->
                id(op(RESIZE).u64(size), id).bool(mayShrink);
            case Maintenance.CreateSnapshot(var name, var namespace) ->
                id(namespace.encode(op(CREATE_SNAPSHOT).string(name)), id).u64(SKIP_QUIESCE);
            case Maintenance.RenameSnapshot rename ->
                id(
                        SnapshotNamespace.USER.encode(
                                op(RENAME_SNAPSHOT).u64(rename.id()).string(rename.to())),
                        id);
            case Maintenance.Protect(var name, boolean wanted) ->
                id(
                        SnapshotNamespace.USER.encode(
                                op(wanted ? PROTECT : UNPROTECT).string(name)),
                        id);
            case Maintenance.SetFeatures(long bits, boolean wanted) ->
                id(op(SET_FEATURES).u64(bits).bool(wanted), id);
            case Maintenance.Rename(var name) -> id(op(RENAME).string(name), id);
            case Maintenance.Rollback _ -> op(ROLL_BACK); // nobody does that under its own user
            case Maintenance.Sparsify(long blockBytes) -> id(op(SPARSIFY), id).u64(blockBytes);
            case Maintenance.RebuildMap(long snapshotId) ->
                snapshotId == ObjectStore.HEAD
                        ? id(op(REBUILD_MAP), id)
                        : id(op(REBUILD_SNAPSHOT_MAP), id).u64(snapshotId);
            case Maintenance.SetMetadata(var key, var value) -> {
                var out = op(SET_METADATA).string(key).bool(value.isPresent());
                value.ifPresent(out::string);
                yield id(out, id);
            }
            case Maintenance.RemoveSnapshot(var name, var namespace) ->
                id(namespace.encode(op(REMOVE_SNAPSHOT).string(name)), id);
        };
    }

    private static Notice decodeRequest(int op, Decoder in) {
        return switch (op) {
            case FLATTEN -> new Notice.Request(id(in), new Maintenance.Flatten());
            case RESIZE -> {
                long size = in.u64();
                yield new Notice.Request(id(in), new Maintenance.Resize(size, !in.hasMore() || in.bool()));
            }
            case CREATE_SNAPSHOT -> {
                var work = new Maintenance.CreateSnapshot(in.string(), SnapshotNamespace.decode(in));
                boolean known = Set.of(Snapshot.Kind.USER, Snapshot.Kind.GROUP, Snapshot.Kind.MIRROR)
                        .contains(work.namespace().kind());
                yield known ? new Notice.Request(id(in), work) : new Notice.Unsupported();
            }
            case RENAME_SNAPSHOT -> afterNamespace(new Maintenance.RenameSnapshot(in.u64(), "", in.string()), in);
            case PROTECT, UNPROTECT -> afterNamespace(new Maintenance.Protect(in.string(), op == PROTECT), in);
            case SET_FEATURES -> beforeId(new Maintenance.SetFeatures(in.u64(), in.bool()), in);
            case RENAME -> beforeId(new Maintenance.Rename(in.string()), in);
            case SPARSIFY -> new Notice.Request(id(in), new Maintenance.Sparsify(in.u64()));
            case REBUILD_MAP -> new Notice.Request(id(in), new Maintenance.RebuildMap(ObjectStore.HEAD));
            case REBUILD_SNAPSHOT_MAP -> new Notice.Request(id(in), new Maintenance.RebuildMap(in.u64()));
            case SET_METADATA ->
                beforeId(
                        new Maintenance.SetMetadata(
                                in.string(), in.bool() ? Optional.of(in.string()) : Optional.empty()),
                        in);
            case REMOVE_SNAPSHOT ->
                beforeId(new Maintenance.RemoveSnapshot(in.string(), SnapshotNamespace.decode(in)), in);
            default -> new Notice.Unsupported();
        };
    }

    private static Notice beforeId(Maintenance work, Decoder in) {
        return new Notice.Request(id(in), work);
    }

    private static Notice afterNamespace(Maintenance work, Decoder in) {
        SnapshotNamespace.decode(in);
        return beforeId(work, in);
    }

    private static Encoder op(int op) {
        return new Encoder().u32(op);
    }

    private static Encoder client(Encoder out, WatcherId client) {
        return out.u64(client.sessionId()).u64(client.cookie());
    }

    private static WatcherId client(Decoder in) {
        return new WatcherId(in.u64(), in.u64());
    }

    private static Encoder id(Encoder out, Notice.RequestId id) {
        return client(out, id.client()).u64(id.number());
    }

    private static Notice.RequestId id(Decoder in) {
        return new Notice.RequestId(client(in), in.u64());
    }
}
