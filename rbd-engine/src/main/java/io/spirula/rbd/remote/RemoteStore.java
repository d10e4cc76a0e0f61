package io.spirula.rbd.remote;

import com.google.protobuf.ByteString;
import io.spirula.proto.store.Wire;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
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
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;

/**
 * A session with an embedded store that another process owns.
 *
 * <p>Opening makes one attempt. When the server goes away later, watchers are told that their watches are lost and
 * calls stall. If it is back within {@link #PATIENCE} they go on, in order and each change once. If not, they and all
 * later calls fail with DISCONNECTED. So they do if a call has no answer for as long, or if the store that comes back lacks anything that this session has seen.
 */
public final class RemoteStore implements ObjectStore {
    public static final Duration PATIENCE = Duration.ofMinutes(5);

    private final StoreEndpoint endpoint;
    private final String description;
    private final Duration patience;
    private final ClientSession link;
    private final String id;
    private final Session session;

    RemoteStore(StoreEndpoint endpoint, String description, Duration patience, String expectedId) {
        this.endpoint = endpoint;
        this.description = description;
        this.patience = patience;
        link = new ClientSession(endpoint, description, patience, Ticker.SYSTEM);
        Wire.Hello welcome = link.start(expectedId);
        id = welcome.getStoreId();
        session = new Session(welcome.getSessionId(), welcome.getSessionAddress());
    }

    /** Connects to a Unix socket. The hook runs before each attempt to find the server again; it may start one */
    public static RemoteStore overSocket(Path socket, String description, Runnable whenUnreachable) {
        return new RemoteStore(new StoreEndpoint.Socket(socket, whenUnreachable), description, PATIENCE, "");
    }

    /** Connects with the ca.crt, tls.crt and tls.key of a directory. The server's certificate must name {@code host} */
    public static RemoteStore overTls(String host, int port, Path tlsDirectory, String description) {
        return new RemoteStore(new StoreEndpoint.Tcp(host, port, tlsDirectory), description, PATIENCE, "");
    }

    @Override
    public String id() {
        return id;
    }

    @Override
    public String description() {
        return description;
    }

    @Override
    public Session session() {
        return session;
    }

    @Override
    public ObjectStore newSession() {
        return new RemoteStore(endpoint, description, patience, id);
    }

    @Override
    public List<Pool> pools() {
        return ask(request().setListPools(Values.NOTHING)).getPools().getPoolsList().stream()
                .map(pool -> new Pool(pool.getId(), pool.getName()))
                .toList();
    }

    @Override
    public Pool createPool(String name) {
        return new Pool(ask(request().setCreatePool(name)).getDone(), name);
    }

    @Override
    public void deletePool(String name) {
        ask(request().setDeletePool(name));
    }

    @Override
    public PoolSpace space(long poolId) {
        Wire.Space space = ask(request().setGetSpace(poolId)).getSpace();
        return new PoolSpace(space.getUsedBytes(), space.getAvailableBytes(), space.getObjects());
    }

    @Override
    public Quota quota(String pool) {
        return Values.quota(ask(request().setGetQuota(pool)).getQuota());
    }

    @Override
    public void setQuota(String pool, Quota quota) {
        ask(request().setSetQuota(Values.quota(pool, quota)));
    }

    @Override
    public void listObjects(Namespace namespace, Consumer<String> visitor) {
        String after = "";
        while (true) {
            Wire.Names page =
                    ask(request().setListObjects(Values.name(namespace, after))).getNames();
            page.getNamesList().forEach(visitor);
            if (!page.getMore()) {
                return;
            }
            after = page.getNamesList().getLast();
        }
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return Futures.attempt(() -> link.submit(new PendingCall(
                        () -> request().setRead(Reads.encode(object, snapshotId, queries)),
                        OperationSize.ofRead(object, queries),
                        PendingCall.Access.ofRead(object, queries)))
                .thenApply(response -> Reads.decode(queries, response.getAnswers())));
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        return Futures.attempt(() -> link.submit(new PendingCall(
                        () -> request().setWrite(Writes.encode(object, snapshots, changes)),
                        OperationSize.ofWrite(object, changes),
                        PendingCall.Access.ofWrite(object, changes)))
                .thenAccept(_ -> {}));
    }

    /** This session's writes are durable when acknowledged. The call is for those of the owning process. */
    @Override
    public CompletableFuture<Void> flush() {
        return link.submit(new PendingCall(request().setFlush(Values.NOTHING))).thenAccept(_ -> {});
    }

    @Override
    public Optional<HistoryMark> mark() {
        Wire.Response flushed = ask(request().setFlush(Values.NOTHING));
        return flushed.hasMark() ? Optional.of(Values.mark(flushed.getMark())) : Optional.empty();
    }

    @Override
    public Optional<HistoryMark> lastMark() {
        return link.seen().map(Values::mark);
    }

    @Override
    public boolean hasReached(HistoryMark mark) {
        try {
            return ask(request().setHasReached(Values.mark(mark))).getDone() != 0;
        } catch (StoreException e) {
            if (e.errno() != Errno.UNSUPPORTED) {
                throw e;
            }
            return true; // a server of the first release keeps no history
        }
    }

    @Override
    public long createSnapshotId(long poolId) {
        return ask(request().setCreateSnapshot(poolId)).getDone();
    }

    @Override
    public void removeSnapshotId(long poolId, long snapshotId) {
        ask(request()
                .setRemoveSnapshot(
                        Wire.PoolSnapshot.newBuilder().setPool(poolId).setSnapshot(snapshotId)));
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        return link.watches().open(object, watcher);
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        var announcement = Wire.Announcement.newBuilder()
                .setObject(Values.name(object))
                .setMessage(ByteString.copyFrom(message))
                .setTimeoutMillis(TimeUnit.MILLISECONDS.convert(timeout));
        return link.submit(new PendingCall(request().setAnnounce(announcement)))
                .thenApply(response -> Values.replies(response.getReplies()));
    }

    @Override
    public void blocklist(String address, Duration expiry) {
        ask(request()
                .setBlocklist(Wire.Blocklisting.newBuilder()
                        .setAddress(address)
                        .setExpiryMillis(TimeUnit.MILLISECONDS.convert(expiry))));
    }

    @Override
    public void abort() {
        link.abort();
    }

    @Override
    public void close() {
        link.close();
    }

    private Wire.Response ask(Wire.Request.Builder request) {
        return Futures.await(link.submit(new PendingCall(request)));
    }

    private static Wire.Request.Builder request() {
        return Wire.Request.newBuilder();
    }
}
