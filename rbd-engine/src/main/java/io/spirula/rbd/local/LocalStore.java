package io.spirula.rbd.local;

import io.spirula.rbd.local.internal.disk.Disk;
import io.spirula.rbd.local.internal.disk.StoreDirectory;
import io.spirula.rbd.local.internal.disk.Tuning;
import io.spirula.rbd.local.internal.index.IndexKeys;
import io.spirula.rbd.local.internal.index.RocksDatabase;
import io.spirula.rbd.local.internal.log.Transaction;
import io.spirula.rbd.local.internal.objects.PoolRecord;
import io.spirula.rbd.local.internal.session.Blocklist;
import io.spirula.rbd.local.internal.session.OpenStore;
import io.spirula.rbd.local.internal.session.ReplyCache;
import io.spirula.rbd.local.internal.session.SavedWatch;
import io.spirula.rbd.local.internal.session.Watches;
import io.spirula.rbd.local.internal.space.WritePriority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.StoreException;
import io.spirula.rbd.store.WatcherId;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import java.util.function.LongFunction;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** An embedded store that this process owns. Its sessions do the work. */
public final class LocalStore implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(LocalStore.class);
    private static final String FIRST_POOL = "rbd";
    /** Lower ids are left to the first release, which counted up from 1. */
    private static final long MIN_SESSION_ID = 1 << 24;
    /** An id is also the nonce of its session's address, which has 32 bits. */
    private static final long MAX_SESSION_ID = Integer.MAX_VALUE;

    private final String id;
    private final String description;
    private final OpenStore openStore;
    private final Runnable unlock;
    private final Watches watches;
    private final AtomicBoolean closed = new AtomicBoolean();

    /** Starts at random: a counter in the store would go back with a copy, and issue its ids again. */
    private long lastSessionId = new SecureRandom().nextLong(MIN_SESSION_ID, MAX_SESSION_ID);

    LocalStore(String id, String description, OpenStore openStore, Runnable unlock) {
        this.id = id;
        this.description = description;
        this.openStore = openStore;
        this.unlock = unlock;
        watches = new Watches(this::forgetWatch, openStore.clocks().ticker());
        try {
            long now = openStore.clocks().wall().millis();
            prepare(openStore, now)
                    .forEach(saved -> watches.addAbsent(
                            saved.object(),
                            new WatcherId(saved.session(), saved.cookie()),
                            Duration.ofMillis(saved.untilMillis() - now)));
        } catch (RuntimeException e) {
            try (openStore) {
                throw e;
            }
        }
    }

    /**
     * Opens the store in a directory, after recovery if need be. Fails with BUSY if another process owns it.
     *
     * @param mayCreate whether a missing or empty directory becomes a new store; if not, that fails with NOT_FOUND
     */
    public static LocalStore open(Path path, boolean mayCreate) {
        return open(path, mayCreate, Tuning::forDisk);
    }

    static LocalStore open(Path path, boolean mayCreate, LongFunction<Tuning> tuningForDiskSize) {
        var directory = new StoreDirectory(path, mayCreate);
        LocalStore store = null;
        try {
            Disk disk = directory.data();
            Tuning tuning = tuningForDiskSize.apply(disk.totalBytes());
            var openStore = new OpenStore(disk, () -> new RocksDatabase(directory.index()), tuning, directory.isNew());
            store = new LocalStore(directory.id(), path.toString(), openStore, directory::close);
            if (directory.isNew()) {
                directory.finishCreation();
            }
            return store;
        } catch (RuntimeException e) {
            if (store == null) {
                directory.close();
            } else {
                store.close();
            }
            throw e instanceof StoreException failure ? failure.about("cannot open the store in " + path) : e;
        }
    }

    /** A store that has no room even for this still opens. Its next opening catches up. */
    private static List<SavedWatch> prepare(OpenStore openStore, long nowMillis) {
        try {
            return openStore.commitDurably(transaction -> prepare(transaction, nowMillis));
        } catch (StoreException e) {
            if (e.errno() != Errno.NO_SPACE
                    || openStore.view(transaction -> transaction.number(IndexKeys.LAST_POOL) == 0)) {
                throw e;
            }
            return openStore.view(transaction -> prepare(transaction, nowMillis));
        }
    }

    /** Gives a new store its pool, forgets what has expired, and returns the watches that are still awaited. */
    private static List<SavedWatch> prepare(Transaction transaction, long nowMillis) {
        if (transaction.number(IndexKeys.LAST_POOL) == 0) {
            PoolRecord.create(transaction, FIRST_POOL);
        }
        Blocklist.forgetExpired(transaction);
        ReplyCache.forgetAbandoned(transaction, nowMillis);
        return SavedWatch.awaited(transaction, nowMillis, Watches.WAIT_AFTER_RESTART);
    }

    /** The store's UUID. */
    public String id() {
        return id;
    }

    public LocalSession newSession() {
        return new LocalSession(this, nextSessionId(), null);
    }

    /** Starts a session that outlives this process, until it is closed. It is durable at the next flush. */
    public LocalSession newResumableSession() {
        long session = nextSessionId();
        ReplyCache replies = ReplyCache.none(openStore.clocks().wall().millis());
        openStore.commit(
                WritePriority.METADATA,
                transaction -> {
                    transaction.put(IndexKeys.receipts(session), replies.encode());
                    return session;
                },
                _ -> {});
        return new LocalSession(this, session, replies);
    }

    /** Takes a resumable session up again. The caller sees to it that nobody else still uses it. */
    public LocalSession resume(long session) {
        ReplyCache replies = openStore
                .view(transaction -> Optional.ofNullable(transaction.get(IndexKeys.receipts(session))))
                .map(ReplyCache::decode)
                .orElseThrow(() -> Errno.DISCONNECTED.because("session " + session + " has ended"));
        forget(_ -> List.of(IndexKeys.idleSince(session)));
        watches.await(session, Watches.WAIT_AFTER_RESUMING);
        return new LocalSession(this, session, replies);
    }

    void forgetWatch(WatcherId id) {
        forget(_ -> List.of(IndexKeys.watch(id.sessionId(), id.cookie())));
    }

    /** Deletes records about sessions. Those that a closed or failing store keeps expire by themselves. */
    void forget(Function<Transaction, Collection<String>> keys) {
        try {
            if (!openStore.view(
                    transaction -> keys.apply(transaction).stream().allMatch(key -> transaction.get(key) == null))) {
                openStore.commit(
                        WritePriority.METADATA,
                        transaction -> {
                            keys.apply(transaction).forEach(transaction::delete);
                            return true;
                        },
                        _ -> {});
            }
        } catch (StoreException e) {
            LOG.debug("a session's record stays: {}", e.getMessage());
        }
    }

    /** False if this store was put back from a copy that is older than the mark. */
    public boolean hasReached(HistoryMark mark) {
        return openStore.hasReached(mark);
    }

    private synchronized long nextSessionId() {
        do {
            lastSessionId = lastSessionId == MAX_SESSION_ID ? MIN_SESSION_ID : lastSessionId + 1;
        } while (isOnRecord(lastSessionId));
        return lastSessionId;
    }

    private boolean isOnRecord(long session) {
        return openStore.view(transaction -> transaction.get(IndexKeys.receipts(session)) != null
                || transaction.get(IndexKeys.blocklisted(Blocklist.addressOf(session))) != null);
    }

    /** Runs work that creates an empty file, for which a full xfs needs some free space for a moment. */
    public void withFreeSpace(Runnable work) {
        openStore.withFreeSpace(work);
    }

    String description() {
        return description;
    }

    OpenStore core() {
        return openStore;
    }

    Watches watches() {
        return watches;
    }

    /** Makes all writes durable, and lets another process own the directory. */
    @Override
    public void close() {
        if (!closed.getAndSet(true)) {
            try (watches) {
                openStore.close();
            } finally {
                unlock.run();
            }
        }
    }
}
