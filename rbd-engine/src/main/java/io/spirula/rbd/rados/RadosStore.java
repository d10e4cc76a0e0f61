package io.spirula.rbd.rados;

import static java.lang.foreign.MemorySegment.NULL;
import static java.lang.foreign.ValueLayout.ADDRESS;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OperationSize;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * One client of a Ceph cluster. Object operations wait for as long as the cluster is away; at most 1024 of them and
 * 100 MiB are in flight, and past that a submission waits.
 */
public final class RadosStore implements ObjectStore {
    private final CephSettings settings;
    private final RadosConnection connection;
    private final String id;
    private final Session session;

    private RadosStore(Arena arena, CephSettings settings) {
        this.settings = settings;
        connection = RadosConnection.open(arena, settings);
        var text = arena.allocate(64);
        Librados.CLUSTER_FSID.check("reading the cluster's id", connection.cluster(), text, text.byteSize());
        id = text.getString(0);
        var out = arena.allocate(ADDRESS);
        Librados.GETADDRS.check("reading this client's address", connection.cluster(), out);
        String address = Native.string(out.get(ADDRESS, 0)).replaceFirst("^(v1|v2|any):", "");
        Native.free(out.get(ADDRESS, 0));
        session = new Session(Librados.GET_INSTANCE_ID.number(connection.cluster()), address);
    }

    public static RadosStore connect(CephSettings settings) {
        var connecting = Native.blocking(arena -> new RadosStore(arena, settings));
        try {
            return Futures.await(connecting);
        } catch (StoreException e) {
            var _ = connecting.thenAccept(RadosStore::close); // in case only the wait was interrupted
            throw e;
        }
    }

    /** Sends a command, as JSON, to the monitors and returns its output. A failure carries their explanation. */
    public String monitorCommand(String json) {
        return connection.blocking(arena -> {
            var command = Native.pointers(arena, List.of(json.getBytes(UTF_8)));
            var out = arena.allocate(ADDRESS, 4);
            int status = Librados.MON_COMMAND.status(
                    connection.cluster(), command, 1L, NULL, 0L, out, out.asSlice(8), out.asSlice(16), out.asSlice(24));
            String output = takeText(out);
            String remark = takeText(out.asSlice(16));
            if (status < 0) {
                throw Errno.failure(status, description() + (remark.isEmpty() ? "" : ": " + remark.strip()));
            }
            return output;
        });
    }

    private static String takeText(MemorySegment pointerAndLength) {
        var buffer = pointerAndLength.get(ADDRESS, 0);
        var text = new String(Native.bytes(buffer, pointerAndLength.get(JAVA_LONG, 8)), UTF_8);
        Librados.BUFFER_FREE.run(buffer);
        return text;
    }

    /** An option's value, with Ceph's variables expanded. */
    String option(String name) {
        return connection.blocking(arena -> {
            var value = arena.allocate(4096);
            Librados.CONF_GET.check(
                    "reading Ceph's " + name, connection.cluster(), arena.allocateFrom(name), value, value.byteSize());
            return value.getString(0);
        });
    }

    /** CEPH_ARGS may have changed it, so the settings cannot say. */
    String user() {
        return option(RadosConnection.USER_OPTION);
    }

    void awaitLatestMap() {
        connection.blocking(_ -> Librados.WAIT_FOR_LATEST_OSDMAP.check(description(), connection.cluster()));
    }

    @Override
    public String id() {
        return id;
    }

    @Override
    public String description() {
        return settings.toString();
    }

    @Override
    public Session session() {
        return session;
    }

    @Override
    public RadosStore newSession() {
        return connect(settings);
    }

    @Override
    public List<Pool> pools() {
        return new CephPools(this).list();
    }

    @Override
    public Pool createPool(String name) {
        return new CephPools(this).create(name);
    }

    @Override
    public void deletePool(String name) {
        new CephPools(this).delete(name);
    }

    @Override
    public PoolSpace space(long poolId) {
        return new CephPools(this).space(poolId);
    }

    @Override
    public Quota quota(String pool) {
        return new CephPools(this).quota(pool);
    }

    @Override
    public void setQuota(String pool, Quota quota) {
        new CephPools(this).setQuota(pool, quota);
    }

    /** The visitor runs on one of the store's threads. */
    @Override
    public void listObjects(Namespace namespace, Consumer<String> visitor) {
        String subject = "listing pool " + namespace.poolId();
        connection.blocking(arena -> {
            var out = arena.allocate(ADDRESS);
            Librados.NOBJECTS_LIST_OPEN.check(subject, plain(namespace), out);
            var listing = out.get(ADDRESS, 0);
            try {
                int status;
                while ((status = Librados.NOBJECTS_LIST_NEXT.status(listing, out, NULL, NULL)) >= 0) {
                    visitor.accept(Native.string(out.get(ADDRESS, 0)));
                }
                if (status != -Errno.NOT_FOUND.number()) {
                    throw Errno.failure(status, subject);
                }
                return status;
            } finally {
                Librados.NOBJECTS_LIST_CLOSE.run(listing);
            }
        });
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        if (queries.size() == 1 && queries.getFirst() instanceof Query.Changes changes) {
            return new SnapshotDiff(this, object, snapshotId, changes)
                    .run()
                    .thenApply(delta -> new Answers(queries, List.of(delta)));
        }
        return readWithVersion(object, snapshotId, queries).thenApply(ReadOperation.Result::answers);
    }

    CompletableFuture<ReadOperation.Result> readWithVersion(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return connection.async(arena -> {
            OperationSize.ofRead(object, queries);
            return ReadOperation.submit(arena, connection.contexts(object.namespace()), object, snapshotId, queries);
        });
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        if (changes.size() == 1 && changes.getFirst() instanceof Change.Inherit(List<Change.Piece> pieces)) {
            return Futures.attempt(() -> CopyUp.run(this, object, snapshots, pieces));
        }
        return connection.async(arena -> {
            OperationSize.ofWrite(object, changes);
            return WriteOperation.submit(arena, connection.contexts(object.namespace()), object, snapshots, changes);
        });
    }

    /** An OSD acknowledges only what is durable. */
    @Override
    public CompletableFuture<Void> flush() {
        return connection.async(_ -> Futures.done());
    }

    @Override
    public long createSnapshotId(long poolId) {
        return connection.blocking(arena -> {
            var out = arena.allocate(JAVA_LONG);
            Librados.IOCTX_SELFMANAGED_SNAP_CREATE.check(
                    "allocating a snapshot in pool " + poolId, plain(new Namespace(poolId, "")), out);
            return out.get(JAVA_LONG, 0);
        });
    }

    @Override
    public void removeSnapshotId(long poolId, long snapshotId) {
        int status = connection.blocking(
                _ -> Librados.IOCTX_SELFMANAGED_SNAP_REMOVE.status(plain(new Namespace(poolId, "")), snapshotId));
        if (status < 0 && status != -Errno.NOT_FOUND.number()) {
            throw Errno.failure(status, "releasing snapshot " + snapshotId + " of pool " + poolId);
        }
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        return RadosWatch.open(connection, object, watcher);
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        return connection.untilAborted(
                connection.async(arena -> RadosWatch.send(arena, plain(object.namespace()), object, message, timeout)));
    }

    @Override
    public void blocklist(String address, Duration expiry) {
        int seconds = Math.clamp(expiry.toSeconds(), 1, Integer.MAX_VALUE);
        connection.blocking(arena -> Librados.BLOCKLIST_ADD.check(
                "blocklisting " + address, connection.cluster(), arena.allocateFrom(address), seconds));
        // Our later operations then carry the new map's epoch, which an OSD must have before it serves them.
        awaitLatestMap();
    }

    @Override
    public void abort() {
        connection.abort();
        RadosWatch.closeAll(connection);
    }

    @Override
    public void close() {
        RadosWatch.closeAll(connection);
        connection.close();
    }

    private MemorySegment plain(Namespace namespace) {
        return connection.contexts(namespace).plain();
    }
}
