package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.internal.Retry;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.peer.PeerWatchdog;
import io.spirula.rbd.mirror.internal.peer.Wakeup;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Keeps a connection to one peer, on a thread of its own, so that a peer that hangs delays no other. */
final class PeerLink implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(PeerLink.class);
    private static final Retry RETRY = Retry.every(Duration.ofSeconds(1));
    private static final Duration REPORT_INTERVAL = Duration.ofSeconds(2);
    private static final Duration LIST_INTERVAL = Duration.ofSeconds(20);

    private final MirrorPeer peer;
    private final PoolReplayer site;
    private final Wakeup wakeup = new Wakeup();
    private final AtomicBoolean listDue = new AtomicBoolean();
    private final Thread thread;
    private volatile @Nullable PeerWatchdog guard;
    private volatile @Nullable PeerSession session;
    private volatile Set<String> globalIds = Set.of();
    private volatile String problem = "";

    PeerLink(MirrorPeer peer, PoolReplayer site) {
        this.peer = peer;
        this.site = site;
        thread = Thread.ofVirtual().name("mirror-peer").unstarted(this::run);
    }

    PeerLink start() {
        thread.start();
        return this;
    }

    Optional<PeerSession> session() {
        return Optional.ofNullable(session);
    }

    Set<String> globalIds() {
        return globalIds;
    }

    String problem() {
        return problem.isEmpty()
                ? "peer " + peer.siteName() + ": not connected yet"
                : MirrorStatus.UNREACHABLE + peer.siteName() + ": " + problem;
    }

    void checkSilence() {
        var current = guard;
        if (current != null) {
            current.check();
        }
    }

    private void run() {
        RETRY.untilInterrupted(() -> {
            try (var store = new PeerWatchdog(site.connector().connect(peer), site.clock())) {
                guard = store;
                serve(store);
            } catch (RuntimeException e) {
                if (!String.valueOf(e.getMessage()).equals(problem) && !Futures.is(e, Errno.INTERRUPTED)) {
                    LOG.warn("peer {}: {}", peer.siteName(), e.getMessage());
                }
                problem = String.valueOf(e.getMessage());
                site.wakeWorkers("");
            }
        });
    }

    private void serve(ObjectStore store) {
        var first = greet(store);
        var directory = first.directory();
        var lost = new AtomicBoolean();
        try (var _ = store.watch(directory.object(), Wakeup.watcher(this::onNotice, () -> lost.set(true)))) {
            var listed = Instant.EPOCH;
            var reports = new StatusUpdater(directory, site.uuid());
            while (!lost.get()) {
                if (site.clock().instant().isAfter(listed.plus(LIST_INTERVAL))) {
                    var fresh = session == null ? first : greet(store);
                    if (!fresh.uuid().equals(first.uuid())) {
                        throw Errno.STALE.because("mirroring was disabled on its pool");
                    }
                    if (!fresh.equals(session)) {
                        session = fresh;
                        problem = "";
                        site.wakeWorkers("");
                    }
                    listed = site.clock().instant();
                    listDue.set(true);
                }
                if (listDue.getAndSet(false)) {
                    globalIds = directory.records().values().stream()
                            .map(MirrorRecord::globalId)
                            .collect(Collectors.toSet());
                    site.wake();
                }
                reports.send(site.statusesByGlobalId(), globalIds);
                wakeup.sleep(REPORT_INTERVAL);
            }
            throw Errno.DISCONNECTED.because("the connection was lost");
        } finally {
            session = null;
            site.wakeWorkers("");
        }
    }

    private PeerSession greet(ObjectStore store) {
        return PeerSession.greet(site.copies().pool().records(), site.siteName(), peer, store);
    }

    private void onNotice(byte[] message) {
        MirrorDirectory.subject(message).ifPresent(globalId -> {
            site.wakeWorkers(globalId);
            listDue.set(true);
            wakeup.ring();
        });
    }

    @Override
    public void close() {
        PoolReplayer.stop(List.of(thread));
    }
}
