package io.spirula.rbd.mirror;

import static java.util.Objects.requireNonNull;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.internal.Deadline;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.peer.PeerSet;
import io.spirula.rbd.mirror.internal.peer.Wakeup;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import java.util.stream.Collectors;

/** One term as a pool's leading daemon: a link for each peer, and a worker for each mirrored image on any site. */
final class PoolReplayer implements AutoCloseable {
    private static final Duration TICK = Duration.ofMillis(500);
    private static final Duration SWEEP_INTERVAL = Duration.ofSeconds(5);
    private static final Duration STOP_WAIT = Duration.ofSeconds(15);

    private final InstantSource clock;
    private final String siteName;
    private final PeerConnector connector;
    private final LocalCopies copies;
    private final String uuid;
    private final Wakeup wakeup = new Wakeup();
    private final AtomicBoolean listDue = new AtomicBoolean(true);
    private final Map<String, PeerLink> links = new ConcurrentHashMap<>();
    private final Map<String, ImageWorker> workers = new ConcurrentHashMap<>();
    private Set<String> localIds = Set.of();

    PoolReplayer(LocalCopies copies, String siteName, PeerConnector connector, InstantSource clock) {
        this.copies = copies;
        this.clock = clock;
        this.siteName = siteName;
        this.connector = connector;
        uuid = copies.pool().records().requireUuid();
    }

    /** Returns when the lead is lost. */
    void run(BooleanSupplier leading) {
        var directory = copies.directory();
        var lost = new AtomicBoolean();
        var reports = new StatusUpdater(directory, "");
        var swept = Instant.EPOCH;
        try (var _ = copies.store().watch(directory.object(), Wakeup.watcher(this::onNotice, () -> lost.set(true)))) {
            while (leading.getAsBoolean() && !lost.get()) {
                if (clock.instant().isAfter(swept.plus(SWEEP_INTERVAL))) {
                    if (!directory.uuid().equals(Optional.of(uuid))) {
                        return;
                    }
                    copies.pool().enrolJournaledImages();
                    copies.purgeExpired(clock.instant());
                    swept = clock.instant();
                    listDue.set(true);
                }
                if (listDue.getAndSet(false)) {
                    alignLinks();
                    alignWorkers();
                }
                links.values().forEach(PeerLink::checkSilence);
                reports.send(statusesByGlobalId(), localIds);
                wakeup.sleep(TICK);
            }
        }
    }

    private void alignLinks() {
        var sources = copies.directory().peers().stream()
                .filter(peer -> peer.direction() != MirrorPeer.Direction.TX)
                .collect(Collectors.toMap(MirrorPeer::uuid, peer -> peer));
        for (String gone : Set.copyOf(links.keySet())) {
            if (!sources.containsKey(gone)) {
                requireNonNull(links.remove(gone)).close();
            }
        }
        sources.forEach((id, peer) -> {
            if (!links.containsKey(id)) {
                var link = new PeerLink(peer, this);
                links.put(id, link);
                link.start();
            }
        });
    }

    private void alignWorkers() {
        localIds = copies.directory().records().values().stream()
                .map(MirrorRecord::globalId)
                .collect(Collectors.toSet());
        var wanted = new HashSet<>(localIds);
        links.values().forEach(link -> wanted.addAll(link.globalIds()));
        for (String gone : Set.copyOf(workers.keySet())) {
            if (!wanted.contains(gone)) {
                stop(List.of(requireNonNull(workers.remove(gone)).thread()));
            }
        }
        wanted.forEach(globalId -> workers.computeIfAbsent(globalId, _ -> new ImageWorker(globalId, this).start()));
    }

    private void onNotice(byte[] message) {
        MirrorDirectory.subject(message).ifPresent(globalId -> {
            wakeWorkers(globalId);
            wake();
        });
    }

    void wake() {
        listDue.set(true);
        wakeup.ring();
    }

    /** Wakes one worker, or all for the empty id. */
    void wakeWorkers(String globalId) {
        workers.forEach((id, worker) -> {
            if (globalId.isEmpty() || id.equals(globalId)) {
                worker.wake();
            }
        });
    }

    Map<String, MirrorStatus> statusesByGlobalId() {
        return workers.entrySet().stream()
                .collect(Collectors.toMap(
                        Map.Entry::getKey, each -> each.getValue().status()));
    }

    Map<String, MirrorStatus> statusesByName() {
        var statuses = new TreeMap<String, MirrorStatus>();
        workers.values().stream()
                .filter(worker -> !worker.name().isEmpty())
                .forEach(worker -> statuses.put(worker.name(), worker.status()));
        return statuses;
    }

    PeerSet peers() {
        var connected = new ArrayList<PeerSession>();
        var problems = new ArrayList<String>();
        links.values()
                .forEach(link -> link.session().ifPresentOrElse(connected::add, () -> problems.add(link.problem())));
        return new PeerSet(connected, problems.stream().findFirst());
    }

    LocalCopies copies() {
        return copies;
    }

    PeerConnector connector() {
        return connector;
    }

    InstantSource clock() {
        return clock;
    }

    String siteName() {
        return siteName;
    }

    String uuid() {
        return uuid;
    }

    @Override
    public void close() {
        stop(workers.values().stream().map(ImageWorker::thread).toList());
        links.values().forEach(PeerLink::close);
    }

    /** Interrupts threads and waits a while. One that hangs on a dead store ends when its session is closed. */
    static void stop(List<Thread> threads) {
        boolean interrupted = Thread.interrupted();
        threads.forEach(Thread::interrupt);
        var deadline = Deadline.after(STOP_WAIT, Ticker.SYSTEM);
        for (var thread : threads) {
            try {
                thread.join(deadline.remaining());
            } catch (InterruptedException e) {
                interrupted = true;
            }
        }
        if (interrupted) {
            Thread.currentThread().interrupt();
        }
    }
}
