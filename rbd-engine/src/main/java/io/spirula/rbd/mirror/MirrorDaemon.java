package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.internal.Clocks;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.mirror.internal.peer.LeaderLock;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps one pool's copies up to date, runs its schedules, and purges expired copies. Of several daemons on a pool one
 * leads. The others stand by, and one of them blocklists the leader and takes over when its watch is gone.
 */
public final class MirrorDaemon implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(MirrorDaemon.class);
    private static final Retry RETRY = Retry.every(Duration.ofSeconds(1));

    private final Supplier<ObjectStore> sessions;
    private final InstantSource clock = Clocks.SYSTEM.wall();
    private final String poolName;
    private final String siteName;
    private final PeerConnector peers;
    private final Thread thread = Thread.ofVirtual().name("mirror-daemon").unstarted(this::run);
    private volatile @Nullable PoolReplayer poolReplayer;
    private String lastProblem = "";

    private MirrorDaemon(Supplier<ObjectStore> sessions, String poolName, String siteName, PeerConnector peers) {
        this.sessions = sessions;
        this.poolName = poolName;
        this.siteName = siteName;
        this.peers = peers;
    }

    /** Returns at once. The daemon closes each session that it is given, and asks for a new one after a failure. */
    public static MirrorDaemon start(
            Supplier<ObjectStore> localSessions, String pool, String siteName, PeerConnector peers) {
        var daemon = new MirrorDaemon(localSessions, pool, siteName, peers);
        daemon.thread.start();
        return daemon;
    }

    public boolean isLeader() {
        return poolReplayer != null;
    }

    /** By image name. Empty on a daemon that stands by. */
    public Map<String, MirrorStatus> statuses() {
        var term = poolReplayer;
        return term == null ? Map.of() : term.statusesByName();
    }

    private void run() {
        RETRY.untilInterrupted(() -> {
            try (var store = sessions.get()) {
                serve(store);
            } catch (RuntimeException e) {
                if (!lastProblem.equals(e.getMessage()) && !Futures.is(e, Errno.INTERRUPTED)) {
                    LOG.warn(
                            "mirroring pool '{}': {}",
                            poolName,
                            e.getMessage(),
                            e instanceof StoreException ? null : e);
                }
                lastProblem = String.valueOf(e.getMessage());
            }
        });
    }

    private void serve(ObjectStore store) {
        var pool = store.pool(poolName);
        var settings = new MirrorPool(store, pool);
        var copies = new LocalCopies(store, settings, new MirrorDirectory(store, pool.defaultNamespace()), clock);
        var term = new PoolReplayer(copies, siteName, peers, clock);
        try (var lock = new LeaderLock(store, settings.records().object())) {
            var _ = RETRY.until(lock::tryTake);
            LOG.info("leading the mirroring of pool '{}'", poolName);
            try (term) {
                poolReplayer = term;
                term.run(lock::isHeld);
            } finally {
                poolReplayer = null;
            }
        }
    }

    @Override
    public void close() {
        PoolReplayer.stop(List.of(thread));
    }
}
