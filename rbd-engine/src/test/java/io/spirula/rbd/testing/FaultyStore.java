package io.spirula.rbd.testing;

import io.spirula.rbd.connect.ForwardingStore;
import io.spirula.rbd.store.Answers;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.HistoryMark;
import io.spirula.rbd.store.NotifyResult;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.Quota;
import io.spirula.rbd.store.Session;
import io.spirula.rbd.store.SnapshotContext;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * A session that fails on demand. The sessions that it opens share its faults, as those of one process would.
 *
 * <p>A <em>write</em> is any call that changes the store. Dying closes the sessions underneath, so their watches end.
 */
public final class FaultyStore extends ForwardingStore {
    /** What all sessions of the simulated process share. Its monitor guards it. */
    private static final class Faults {
        private final List<ObjectStore> sessions = new ArrayList<>();
        private final Queue<Runnable> stalled = new ArrayDeque<>();
        private CompletableFuture<Void> resumed = Futures.done();
        private long writes;
        private long lastWriteAllowed = Long.MAX_VALUE;
        private @Nullable CompletableFuture<Void> death;
        private @Nullable Errno readFailure;
        private @Nullable Errno writeFailure;
    }

    private final ObjectStore store;
    private final Faults faults;

    public FaultyStore(ObjectStore store) {
        this(store, new Faults());
    }

    private FaultyStore(ObjectStore store, Faults faults) {
        this.store = store;
        this.faults = faults;
        synchronized (faults) {
            faults.sessions.add(store);
        }
    }

    /** Runs work in a process that dies after this many writes. False if the work ended first. */
    public static boolean diesDuring(ObjectStore store, long writes, Consumer<ObjectStore> work) {
        try (var doomed = new FaultyStore(store.newSession())) {
            doomed.dieAfterWrites(writes);
            try {
                work.accept(doomed);
            } catch (StoreException e) {
                if (!doomed.isDead()) {
                    throw e;
                }
            }
            return doomed.isDead();
        }
    }

    /** Lets this many more writes through. The one after them, and every call from then on, fails with DISCONNECTED. */
    public void dieAfterWrites(long count) {
        synchronized (faults) {
            faults.lastWriteAllowed = faults.writes + count;
        }
    }

    /** How many writes have been let through. */
    public long writes() {
        synchronized (faults) {
            return faults.writes;
        }
    }

    /** Whether it has died. If so, this waits until the store has seen its sessions end. */
    public boolean isDead() {
        CompletableFuture<Void> death;
        synchronized (faults) {
            death = faults.death;
        }
        if (death != null) {
            Futures.await(death);
        }
        return death != null;
    }

    /** Holds all calls back until {@link #resume}. A blocking call can be interrupted meanwhile. */
    public void stall() {
        synchronized (faults) {
            if (faults.resumed.isDone()) {
                faults.resumed = new CompletableFuture<>();
            }
        }
    }

    /** Lets the calls that were held back through, in their order. */
    public void resume() {
        while (true) {
            Runnable call;
            CompletableFuture<Void> resumed;
            synchronized (faults) {
                call = faults.stalled.poll();
                resumed = faults.resumed;
                if (call == null) {
                    faults.resumed = Futures.done();
                }
            }
            if (call == null) {
                resumed.complete(null);
                return;
            }
            call.run();
        }
    }

    public void failReads(Errno errno) {
        synchronized (faults) {
            faults.readFailure = errno;
        }
    }

    /** Only writes to objects fail. */
    public void failWrites(Errno errno) {
        synchronized (faults) {
            faults.writeFailure = errno;
        }
    }

    /** Ends all faults but a death that has happened. */
    public void heal() {
        synchronized (faults) {
            faults.readFailure = null;
            faults.writeFailure = null;
            faults.lastWriteAllowed = Long.MAX_VALUE;
        }
        resume();
    }

    @Override
    protected ObjectStore next() {
        CompletableFuture<Void> resumed;
        synchronized (faults) {
            resumed = faults.resumed;
        }
        Futures.await(resumed);
        return alive();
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
        return store.session();
    }

    @Override
    public Optional<HistoryMark> lastMark() {
        return store.lastMark();
    }

    @Override
    public FaultyStore newSession() {
        return new FaultyStore(next().newSession(), faults);
    }

    @Override
    public CompletableFuture<Answers> read(ObjectId object, long snapshotId, List<Query<?>> queries) {
        return submit(() -> {
            synchronized (faults) {
                if (faults.readFailure != null) {
                    throw faults.readFailure.because("reading " + object + " failed on purpose");
                }
            }
            return alive().read(object, snapshotId, queries);
        });
    }

    @Override
    public CompletableFuture<Void> write(ObjectId object, SnapshotContext snapshots, List<Change> changes) {
        return submit(() -> {
            synchronized (faults) {
                if (faults.writeFailure != null) {
                    throw faults.writeFailure.because("writing " + object + " failed on purpose");
                }
            }
            return writing(alive()).write(object, snapshots, changes);
        });
    }

    @Override
    public CompletableFuture<Void> flush() {
        return submit(() -> alive().flush());
    }

    @Override
    public CompletableFuture<NotifyResult> sendNotification(ObjectId object, byte[] message, Duration timeout) {
        return submit(() -> alive().sendNotification(object, message, timeout));
    }

    @Override
    public Pool createPool(String name) {
        return writing(next()).createPool(name);
    }

    @Override
    public void deletePool(String name) {
        writing(next()).deletePool(name);
    }

    @Override
    public void setQuota(String pool, Quota quota) {
        writing(next()).setQuota(pool, quota);
    }

    @Override
    public long createSnapshotId(long poolId) {
        return writing(next()).createSnapshotId(poolId);
    }

    @Override
    public void removeSnapshotId(long poolId, long snapshotId) {
        writing(next()).removeSnapshotId(poolId, snapshotId);
    }

    @Override
    public void blocklist(String address, Duration expiry) {
        writing(next()).blocklist(address, expiry);
    }

    @Override
    public void close() {
        if (!isDead()) {
            store.close();
        }
    }

    private <T> CompletableFuture<T> submit(Supplier<CompletableFuture<T>> call) {
        synchronized (faults) {
            if (!faults.resumed.isDone()) {
                var turn = new CompletableFuture<Void>();
                faults.stalled.add(() -> turn.complete(null));
                return turn.thenCompose(_ -> call.get());
            }
        }
        return Futures.attempt(call);
    }

    private ObjectStore alive() {
        synchronized (faults) {
            if (faults.death != null) {
                throw Errno.DISCONNECTED.because("the process has died, on purpose");
            }
            return store;
        }
    }

    private ObjectStore writing(ObjectStore session) {
        synchronized (faults) {
            if (faults.writes == faults.lastWriteAllowed && faults.death == null) {
                // On another thread, since this may be one of the store's.
                List<ObjectStore> sessions = List.copyOf(faults.sessions);
                faults.death = CompletableFuture.runAsync(
                        () -> sessions.forEach(ObjectStore::close), Thread::startVirtualThread);
            }
            alive();
            faults.writes++;
            return session;
        }
    }
}
