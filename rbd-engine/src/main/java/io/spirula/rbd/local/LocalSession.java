package io.spirula.rbd.local;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.SortedTable;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.objects.ObjectReader;
import io.spirula.rbd.local.internal.objects.ObjectWriter;
import io.spirula.rbd.local.internal.objects.PoolRecord;
import io.spirula.rbd.local.internal.session.Blocklist;
import io.spirula.rbd.local.internal.session.OpenStore;
import io.spirula.rbd.local.internal.session.ReplyCache;
import io.spirula.rbd.local.internal.session.SavedWatch;
import io.spirula.rbd.local.internal.session.Watches;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.PoolSpace;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.Watch;
import io.spirula.rbd.store.Watcher;
import io.spirula.rbd.store.WatcherId;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.LongSupplier;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A session on an embedded store. Writes apply before they return, and so in order. */
public final class LocalSession implements ObjectStore {
    private static final Logger LOG = LoggerFactory.getLogger(LocalSession.class);
    private static final int OBJECTS_PER_SCAN = 512;

    /** The number that the running change carries, and the oldest one that its client still waits for. */
    private record Numbered(long number, long oldestUnanswered) {}

    private final LocalStore store;
    private final OpenStore openStore;
    private final Session session;
    private final String blocklistKey;
    private final AtomicLong lastCookie = new AtomicLong();

    /** Null unless the session is resumable. */
    private volatile @Nullable ReplyCache replies;

    private volatile @Nullable Numbered running;
    private final AtomicBoolean closed = new AtomicBoolean();

    LocalSession(LocalStore store, long id, @Nullable ReplyCache replies) {
        this.store = store;
        this.replies = replies;
        openStore = store.core();
        session = new Session(id, Blocklist.addressOf(id));
        blocklistKey = IndexKeys.blocklisted(session.address());
    }

    /**
     * Runs one changing call of a resumable session, unless a call with this number has run, in this process or an
     * earlier one. Then it returns or throws what that one did. Numbers must rise, and calls must not overlap.
     *
     * @param change returns the id that its call made, or else 0
     */
    public long once(long number, long oldestUnanswered, LongSupplier change) {
        ReplyCache before = requireNonNull(replies, "the session is not resumable");
        if (number <= before.last()) {
            return before.repeat(number);
        }
        running = new Numbered(number, oldestUnanswered);
        try {
            return change.getAsLong();
        } catch (RuntimeException e) {
            replies = before.with(
                    number,
                    ReplyCache.Outcome.failure(e),
                    oldestUnanswered,
                    openStore.clocks().wall().millis());
            throw e;
        } finally {
            running = null;
        }
    }

    @Override
    public String id() {
        return store.id();
    }

    @Override
    public String description() {
        return store.description();
    }

    @Override
    public Session session() {
        return session;
    }

    @Override
    public ObjectStore newSession() {
        return store.newSession();
    }

    @Override
    public List<Pool> pools() {
        return inspect(PoolRecord::all).stream()
                .map(pool -> new Pool(pool.id(), pool.name()))
                .toList();
    }

    @Override
    public Pool createPool(String name) {
        return new Pool(
                control(transaction -> PoolRecord.create(transaction, name).id()), name);
    }

    @Override
    public void deletePool(String name) {
        store.watches().poolDeleted(control(transaction -> {
            PoolRecord pool = PoolRecord.named(transaction, name);
            pool.delete(transaction);
            return pool.id();
        }));
    }

    @Override
    public PoolSpace space(long poolId) {
        return inspect(transaction -> PoolRecord.get(transaction, poolId)).space(openStore.availableBytes());
    }

    @Override
    public Quota quota(String pool) {
        return inspect(transaction -> PoolRecord.named(transaction, pool)).quota();
    }

    @Override
    public void setQuota(String pool, Quota quota) {
        control(transaction -> {
            PoolRecord.named(transaction, pool).setQuota(transaction, quota);
            return 0;
        });
    }

    @Override
    public void listObjects(Namespace namespace, Consumer<String> visitor) {
        List<String> names = listObjects(namespace, "");
        while (!names.isEmpty()) {
            names.forEach(visitor);
            names = listObjects(namespace, names.getLast());
        }
    }

    /** The next few names that sort after one. None means that there are no more. */
    public List<String> listObjects(Namespace namespace, String after) {
        String prefix = IndexKeys.objects(namespace);
        Set<String> keys = inspect(transaction -> {
            PoolRecord.get(transaction, namespace.poolId());
            return transaction
                    .scan(prefix, SortedTable.after(prefix + OmapKeys.fromText(after)), OBJECTS_PER_SCAN)
                    .keySet();
        });
        return keys.stream()
                .map(key -> OmapKeys.toText(key.substring(prefix.length())))
                .toList();
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return Futures.attempt(() -> openStore.read(
                transaction -> new ObjectReader(admitted(transaction), object, session, snapshotId), queries));
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        return Futures.attempt(() -> {
            var removed = new AtomicBoolean();
            commit(
                    ObjectWriter.priorityOf(changes),
                    transaction -> {
                        removed.set(new ObjectWriter(transaction, object, session, snapshots).applyAll(changes));
                        return 0;
                    },
                    () -> {
                        if (removed.get()) {
                            store.watches().objectRemoved(object);
                        }
                    });
            return Futures.done();
        });
    }

    @Override
    public CompletableFuture<Void> flush() {
        return Futures.attempt(() -> {
            requireOpen();
            return openStore.flush();
        });
    }

    @Override
    public Optional<HistoryMark> mark() {
        requireOpen();
        return Optional.of(openStore.mark());
    }

    @Override
    public Optional<HistoryMark> lastMark() {
        return Optional.of(openStore.lastMark());
    }

    /** The latest point that is durable already. Never waits. */
    public HistoryMark syncedMark() {
        return openStore.syncedMark();
    }

    @Override
    public boolean hasReached(HistoryMark mark) {
        requireOpen();
        return openStore.hasReached(mark);
    }

    @Override
    public long createSnapshotId(long poolId) {
        return control(transaction -> PoolRecord.get(transaction, poolId).createSnapshot(transaction));
    }

    @Override
    public void removeSnapshotId(long poolId, long snapshotId) {
        control(transaction -> {
            PoolRecord.get(transaction, poolId).removeSnapshot(transaction, snapshotId);
            return 0;
        });
    }

    @Override
    public Watch watch(ObjectId object, Watcher watcher) {
        return watch(object, lastCookie.incrementAndGet(), watcher);
    }

    /** Watches under a cookie that the caller chooses, and has never used in this session. */
    public Watch watch(ObjectId object, long cookie, Watcher watcher) {
        var id = new WatcherId(session.id(), cookie);
        Watch watch = inspect(transaction -> {
            new ObjectReader(transaction, object, session, HEAD).existing();
            return store.watches().add(object, id, watcher);
        });
        if (replies == null) {
            return watch;
        }
        save(new SavedWatch(session.id(), cookie, object, 0));
        return new Watch() {
            @Override
            public long cookie() {
                return cookie;
            }

            @Override
            public void close() {
                watch.close();
                store.forgetWatch(id);
            }
        };
    }

    /** A store that takes no writes can still be watched. */
    private void save(SavedWatch watch) {
        try {
            openStore.commit(
                    WritePriority.METADATA,
                    transaction -> {
                        watch.save(transaction);
                        return true;
                    },
                    _ -> {});
        } catch (StoreException e) {
            LOG.warn("the store's next owner will not know of a watch on {}: {}", watch.object(), e.getMessage());
        }
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        return Futures.attempt(() -> {
            inspect(transaction -> new ObjectReader(transaction, object, session, HEAD).existing());
            return store.watches().send(object, message, timeout);
        });
    }

    @Override
    public void blocklist(String address, Duration expiry) {
        control(transaction -> {
            Blocklist.add(transaction, address, expiry);
            return 0;
        });
        store.watches().blocklisted(address);
    }

    /** For a client that is gone, or about to reconnect. A resumable session is left to be resumed. */
    public void detach() {
        if (leave()) {
            if (replies == null) {
                store.watches().sessionEnded(session.id());
            } else {
                store.watches().await(session.id(), Watches.WAIT_AFTER_BREAK);
                store.forget(transaction ->
                        transaction.scan(IndexKeys.watches(session.id())).keySet());
            }
        }
    }

    /** For a server that stops. Its client is alive, so its watches are awaited, also by the store's next owner. */
    public void suspend() {
        if (leave()) {
            store.watches().await(session.id(), Watches.WAIT_AFTER_RESTART);
        }
    }

    @Override
    public void close() {
        if (!leave()) {
            return;
        }
        store.watches().sessionEnded(session.id());
        if (replies != null) {
            openStore.commit(
                    WritePriority.METADATA,
                    transaction -> {
                        transaction.delete(IndexKeys.receipts(session.id()));
                        transaction
                                .scan(IndexKeys.watches(session.id()))
                                .keySet()
                                .forEach(transaction::delete);
                        return true;
                    },
                    _ -> {});
        }
    }

    /** Ends this object's use of the session. False if that was done before, when the session may be another's by now. */
    private boolean leave() {
        if (closed.getAndSet(true)) {
            return false;
        }
        // Once the lock has been free, no watch of this session is still on its way in.
        openStore.barrier();
        return true;
    }

    private <T> T inspect(Function<Transaction, T> work) {
        return openStore.view(transaction -> work.apply(admitted(transaction)));
    }

    private long control(ToLongFunction<Transaction> work) {
        long result = commit(WritePriority.METADATA, work, () -> {});
        openStore.sync();
        return result;
    }

    private long commit(WritePriority priority, ToLongFunction<Transaction> work, Runnable committed) {
        record Done(long result, @Nullable ReplyCache replies) {}
        Numbered numbered = running;
        return openStore.commit(
                        priority,
                        transaction -> {
                            long result = work.applyAsLong(admitted(transaction));
                            ReplyCache next = replies;
                            if (numbered != null && next != null) {
                                next = next.with(
                                        numbered.number,
                                        ReplyCache.Outcome.success(result),
                                        numbered.oldestUnanswered,
                                        transaction.clock().millis());
                                transaction.put(IndexKeys.receipts(session.id()), next.encode());
                            }
                            return new Done(result, next);
                        },
                        done -> {
                            replies = done.replies;
                            committed.run();
                        })
                .result;
    }

    /** Checked under the store's lock, so that nothing of a blocklisted session lands after the blocklisting. */
    private Transaction admitted(Transaction transaction) {
        requireOpen();
        if (Blocklist.holds(transaction, blocklistKey)) {
            throw Errno.FENCED.because("client " + session.address() + " is blocklisted in " + description());
        }
        return transaction;
    }

    private void requireOpen() {
        if (closed.get()) {
            throw Errno.DISCONNECTED.because("the session with " + description() + " is closed");
        }
    }
}
