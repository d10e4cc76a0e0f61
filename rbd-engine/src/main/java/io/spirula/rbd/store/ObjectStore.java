package io.spirula.rbd.store;

import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * One session with an object store.
 *
 * <p>Operations on one object are atomic, and apply in the order in which the session submitted them. Every failure
 * is a {@link StoreException}. A future may complete on the caller's thread or on one of the store's, so what is chained
 * to it must not block; it may submit more work. A buffer belongs to the store until the future completes.
 */
public interface ObjectStore extends AutoCloseable {
    /** The snapshot id that stands for an object's current state. */
    long HEAD = -2;

    /** The most bytes that one operation may read or write. */
    int MAX_OPERATION_BYTES = 72 << 20;

    /** The store's UUID, which it keeps for life. */
    String id();

    /** Where the store is, for messages. It holds no secret. */
    String description();

    Session session();

    /** Opens another session, which can be blocklisted or closed without harm to this one. */
    ObjectStore newSession();

    List<Pool> pools();

    default Pool pool(String name) {
        return pools().stream()
                .filter(pool -> pool.name().equals(name))
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("pool '" + name + "' does not exist in " + description()));
    }

    default Pool pool(long id) {
        return pools().stream()
                .filter(pool -> pool.id() == id)
                .findFirst()
                .orElseThrow(() -> Errno.NOT_FOUND.because("pool " + id + " does not exist in " + description()));
    }

    /** Creates a pool for RBD, with the store's default settings. */
    Pool createPool(String name);

    /** Deletes a pool with all of its objects. */
    void deletePool(String name);

    PoolSpace space(long poolId);

    Quota quota(String pool);

    /** Past its quota a pool refuses writes that add data, with QUOTA. Ceph notices some seconds late. */
    void setQuota(String pool, Quota quota);

    /**
     * Passes the name of each object to {@code visitor}, in no set order. A removed object is listed for as long as the
     * store keeps it for a snapshot.
     */
    void listObjects(Namespace namespace, Consumer<String> visitor);

    /** Answers all queries from one state of the object. Fails with NOT_FOUND if it does not exist at that snapshot. */
    CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries);

    default <T> CompletableFuture<T> read(ObjectId object, Query<T> query) {
        return read(object, HEAD, List.of(query)).thenApply(answers -> answers.to(query));
    }

    /**
     * Applies all changes or none. Once acknowledged they survive the death of any process; see {@link #flush}.
     *
     * @param snapshots the snapshots that must go on seeing the object as it was before
     */
    CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes);

    /** Changes an object that no snapshot covers. */
    default CompletableFuture<Void> write(ObjectId object, Change... changes) {
        return write(object, SnapshotContext.NONE, List.of(changes));
    }

    /** Completes when every write that was acknowledged before the call would survive a power cut. */
    CompletableFuture<Void> flush();

    /**
     * Flushes, and names a point that covers every change that the store had made before the call. Empty for a store
     * that keeps no history: Ceph, or a server of the first release.
     */
    default Optional<HistoryMark> mark() {
        return Optional.empty();
    }

    /**
     * A point that covers all that this session has been told, at once and without a flush. It outlives any process,
     * but a power cut of this machine may take it back.
     */
    default Optional<HistoryMark> lastMark() {
        return Optional.empty();
    }

    /** False if the store lacks changes that it had at the mark, as it does when it was put back from an older copy. */
    default boolean hasReached(HistoryMark mark) {
        return true;
    }

    /** Allocates a snapshot id, greater than all that the pool gave before. */
    long createSnapshotId(long poolId);

    /** Lets the store free what only this snapshot holds. Safe to repeat. */
    void removeSnapshotId(long poolId, long snapshotId);

    /** Subscribes to the notifications of an object, which must exist. */
    Watch watch(ObjectId object, Watcher watcher);

    /** Sends a message to all watchers, this session's too, and waits for their replies. A timeout is no failure. */
    CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout);

    /** Once this returns, the session at that address fails with FENCED, and none of its writes can land any more. */
    void blocklist(String address, Duration expiry);

    /** As {@link #close}, for a store that may never answer: operations in flight fail, and none is sent again. */
    default void abort() {
        close();
    }

    /** Ends the session and its watches. Operations that are submitted later fail with DISCONNECTED. */
    @Override
    void close();
}
