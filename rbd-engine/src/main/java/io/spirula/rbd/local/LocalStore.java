package io.spirula.rbd.local;

import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.StoreException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.LongFunction;

/** An embedded store that this process owns. Its sessions do the work. */
public final class LocalStore implements AutoCloseable {
    private static final String FIRST_POOL = "rbd";
    /** The nonce of an address has 32 bits. */
    private static final long MAX_SESSION_ID = 0xffff_ffffL;
    /** Ids are set aside durably, this many to a sync, so that no power cut makes one come twice. */
    private static final int SESSION_IDS_AT_ONCE = 32;

    private static final Duration RECEIPT_LIFETIME = Duration.ofDays(30);

    private final String id;
    private final String description;
    private final Core core;
    private final Runnable unlock;
    private final Watches watches = new Watches();
    private final AtomicBoolean closed = new AtomicBoolean();

    private long lastSessionId;
    private long lastSetAside;

    LocalStore(String id, String description, Core core, Runnable unlock) {
        this.id = id;
        this.description = description;
        this.core = core;
        this.unlock = unlock;
        try {
            core.commitDurably(LocalStore::prepare);
        } catch (RuntimeException e) {
            try (core) {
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
            var core = new Core(disk, () -> new RocksDatabase(directory.index()), tuning, directory.isNew());
            store = new LocalStore(directory.id(), path.toString(), core, directory::close);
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

    /** Gives a new store its pool, and forgets what has expired. */
    private static boolean prepare(Transaction transaction) {
        if (transaction.number(Keys.LAST_POOL) == 0) {
            PoolRecord.create(transaction, FIRST_POOL);
        }
        Blocklist.forgetExpired(transaction);
        long oldest = System.currentTimeMillis() - RECEIPT_LIFETIME.toMillis();
        transaction.scan(Keys.RECEIPTS).forEach((key, value) -> {
            if (Receipts.decode(value).usedAtMillis() < oldest) {
                transaction.delete(key);
            }
        });
        return true;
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
        Receipts receipts = Receipts.none();
        core.commit(
                Claim.METADATA,
                transaction -> {
                    transaction.put(Keys.receipts(session), receipts.encode());
                    return session;
                },
                _ -> {});
        return new LocalSession(this, session, receipts);
    }

    /** Takes a resumable session up again. The caller sees to it that nobody else still uses it. */
    public LocalSession resume(long session) {
        Receipts receipts = core.view(transaction -> Optional.ofNullable(transaction.get(Keys.receipts(session))))
                .map(Receipts::decode)
                .orElseThrow(() -> Errno.DISCONNECTED.because("session " + session + " has ended"));
        return new LocalSession(this, session, receipts);
    }

    private synchronized long nextSessionId() {
        if (lastSessionId == lastSetAside) {
            lastSetAside = core.commitDurably(transaction -> {
                long last = transaction.number(Keys.LAST_SESSION) + SESSION_IDS_AT_ONCE;
                if (last > MAX_SESSION_ID) {
                    throw Errno.OUT_OF_RANGE.because("the store in " + description + " has used all session ids");
                }
                transaction.putNumber(Keys.LAST_SESSION, last);
                return last;
            });
            lastSessionId = lastSetAside - SESSION_IDS_AT_ONCE;
        }
        return ++lastSessionId;
    }

    String description() {
        return description;
    }

    Core core() {
        return core;
    }

    Watches watches() {
        return watches;
    }

    /** Makes all writes durable, and lets another process own the directory. */
    @Override
    public void close() {
        if (!closed.getAndSet(true)) {
            try (watches) {
                core.close();
            } finally {
                unlock.run();
            }
        }
    }
}
