package io.spirula.rbd.connect;

import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/** Passes every call to another session. Subclasses decide how sessions begin and end. */
public abstract class ForwardingStore implements ObjectStore {
    /** The session that takes the next call. */
    protected abstract ObjectStore next();

    @Override
    public String id() {
        return next().id();
    }

    @Override
    public String description() {
        return next().description();
    }

    @Override
    public Session session() {
        return next().session();
    }

    @Override
    public List<Pool> pools() {
        return next().pools();
    }

    @Override
    public Pool createPool(String name) {
        return next().createPool(name);
    }

    @Override
    public void deletePool(String name) {
        next().deletePool(name);
    }

    @Override
    public PoolSpace space(long poolId) {
        return next().space(poolId);
    }

    @Override
    public Quota quota(String pool) {
        return next().quota(pool);
    }

    @Override
    public void setQuota(String pool, Quota quota) {
        next().setQuota(pool, quota);
    }

    @Override
    public void listObjects(Namespace namespace, Consumer<String> visitor) {
        next().listObjects(namespace, visitor);
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return next().read(object, snapshotId, queries);
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        return next().write(object, snapshots, changes);
    }

    @Override
    public CompletableFuture<Void> flush() {
        return next().flush();
    }

    @Override
    public Optional<HistoryMark> mark() {
        return next().mark();
    }

    @Override
    public Optional<HistoryMark> lastMark() {
        return next().lastMark();
    }

    @Override
    public boolean hasReached(HistoryMark mark) {
        return next().hasReached(mark);
    }

    @Override
    public long createSnapshotId(long poolId) {
        return next().createSnapshotId(poolId);
    }

    @Override
    public void removeSnapshotId(long poolId, long snapshotId) {
        next().removeSnapshotId(poolId, snapshotId);
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        return next().watch(object, watcher);
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        return next().sendNotification(object, message, timeout);
    }

    @Override
    public void blocklist(String address, Duration expiry) {
        next().blocklist(address, expiry);
    }
}
