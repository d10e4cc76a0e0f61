package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Does for one global id whatever its state on all sites calls for, and starts over whenever that may have changed. */
final class ImageWorker {
    private static final Logger LOG = LoggerFactory.getLogger(ImageWorker.class);
    private static final Duration IDLE_INTERVAL = Duration.ofSeconds(10);
    private static final Duration RETRY_INTERVAL = Duration.ofSeconds(1);

    /** librbd announces no appends, so its journal is polled. */
    private static final Duration POLL_INTERVAL = Duration.ofMillis(250);

    private final String globalId;
    private final Leadership site;
    private final ObjectStore store;
    private final MirrorDirectory directory;
    private final Copies copies;
    private final Progress progress = new Progress();
    private final Alarm alarm = new Alarm();
    private final AtomicBoolean outdated = new AtomicBoolean();
    private final Thread thread = Thread.ofVirtual().name("mirror-image").unstarted(this::run);
    private volatile String name = "";

    ImageWorker(String globalId, Leadership site) {
        this.globalId = globalId;
        this.site = site;
        copies = site.copies();
        store = copies.store();
        directory = copies.directory();
    }

    ImageWorker start() {
        thread.start();
        return this;
    }

    Thread thread() {
        return thread;
    }

    String name() {
        return name;
    }

    MirrorStatus status() {
        return progress.status();
    }

    void wake() {
        outdated.set(true);
        alarm.ring();
    }

    private void run() {
        var wait = Duration.ZERO;
        while (!Thread.currentThread().isInterrupted()) {
            try {
                alarm.sleep(wait);
                outdated.set(false);
                wait = act();
            } catch (RuntimeException e) {
                // TRY_AGAIN: a promotion or a drill has taken the lock.
                boolean routine = Futures.is(e, Errno.TRY_AGAIN) || Futures.is(e, Errno.INTERRUPTED);
                if (!routine && !progress.status().description().equals(e.getMessage())) {
                    LOG.warn("mirroring '{}': {}", name, e.getMessage(), e instanceof StoreException ? null : e);
                    progress.set(MirrorStatus.State.ERROR, String.valueOf(e.getMessage()));
                }
                wait = routine ? POLL_INTERVAL : RETRY_INTERVAL;
            }
        }
    }

    /** Returns how long to wait before looking again. */
    private Duration act() {
        var image = directory.image(globalId);
        var record = image.flatMap(ref -> directory.record(ref.id()));
        if (image.isEmpty() || record.isEmpty()) {
            var primary = primaryAmong(sourcesAt(site.sessions().toList()));
            primary.ifPresent(copies::create);
            return primary.isPresent() ? Duration.ZERO : stopped("remote image is not primary");
        }
        new Images(store, directory.namespace()).nameOf(image.get()).ifPresent(found -> name = found);
        if (copies.isRetiring(image.get())) {
            copies.retire(image.get(), record.get());
            return Duration.ZERO;
        }
        return switch (record.get().state()) {
            case ENABLED -> actOn(image.get(), record.get());
            case CREATING -> {
                copies.clearHalfMade(image.get(), record.get());
                yield RETRY_INTERVAL;
            }
            case DISABLING, DISABLED -> stopped("mirroring is being disabled");
        };
    }

    private Duration actOn(ImageRef image, MirrorRecord record) {
        var role = Roles.of(store, image, record);
        if (role == MirrorInfo.Role.PRIMARY) {
            progress.reached(Optional.empty(), 0);
            stopped("local image is primary");
            return record.mode() == MirrorMode.SNAPSHOT ? keepSchedule(image) : IDLE_INTERVAL;
        }
        var state = new CopyState(store, image);
        if (progress.status().lastSync().isEmpty()) {
            progress.reached(state.point(), 0);
        }
        String followed = role == MirrorInfo.Role.COPY ? followedSite(image, record, state) : "";
        // One list throughout: a peer that connects meanwhile has not been asked, and must not seem to lack the image.
        var asked = site.sessions().toList();
        var sources = sourcesAt(asked);
        var primary = primaryAmong(sources);
        if (primary.isPresent() && new MirroredImage(store, image).isResyncRequested(record.mode())) {
            copies.retire(image, record);
            return Duration.ZERO;
        }
        // A demoted primary's last changes come first, whoever is primary now.
        var source = sources.stream()
                .filter(each -> each.peer().uuid().equals(followed) && each.role() != MirrorInfo.Role.COPY)
                .findFirst()
                .or(() -> primary);
        if (source.isPresent()) {
            return follow(image, record, source.get());
        }
        var unreachable = site.links().stream()
                .filter(link -> link.session().filter(asked::contains).isEmpty())
                .findFirst();
        if (unreachable.isPresent()) {
            throw Errno.DISCONNECTED.because(unreachable.get().problem());
        }
        if (sources.isEmpty()
                && asked.stream().anyMatch(peer -> peer.uuid().equals(followed) && peer.hasDropped(globalId))) {
            copies.retire(image, record);
            return Duration.ZERO;
        }
        if (record.mode() == MirrorMode.JOURNAL && role == MirrorInfo.Role.DEMOTED) {
            // Whichever site is promoted next must keep its entries for us from the first.
            sources.forEach(
                    each -> new Journal(each.peer().store(), each.image()).register(site.uuid(), image.id(), true));
        }
        progress.reached(Optional.empty(), 0);
        return stopped("remote image is not primary");
    }

    private String followedSite(ImageRef image, MirrorRecord record, CopyState state) {
        return record.mode() == MirrorMode.JOURNAL
                ? new Journal(store, image).read().epoch().owner()
                : MirrorSnapshots.newest(Image.describe(store, image))
                        .map(point -> point.mirror().primaryUuid())
                        .orElse(state.remoteUuid);
    }

    private Duration follow(ImageRef image, MirrorRecord record, PeerSession.Source source) {
        try (var copy = LockedImage.open(store, image, Access.SHARED)) {
            if (Roles.of(store, image, record) == MirrorInfo.Role.PRIMARY) {
                return Duration.ZERO;
            }
            var state = new CopyState(store, image);
            state.follow(source.peer().uuid(), source.image());
            var pair = new Pairing(copy, state, site.uuid(), source.peer(), source.image(), globalId, progress);
            Replayer replayer =
                    record.mode() == MirrorMode.JOURNAL ? new JournalReplayer(pair) : new SnapshotReplayer(pair);
            try (var _ = source.peer().store().watch(replayer.source(), Alarm.watcher(_ -> alarm.ring(), this::wake))) {
                while (!outdated.get()) {
                    var outcome = replayer.step();
                    if (outcome == Replayer.Outcome.ENDED) {
                        stopped("remote image is not primary");
                        return POLL_INTERVAL;
                    }
                    if (outcome == Replayer.Outcome.LEVEL) {
                        alarm.sleep(record.mode() == MirrorMode.JOURNAL ? POLL_INTERVAL : RETRY_INTERVAL);
                        copy.turn(() -> {}); // fails if a promotion has taken the lock
                    }
                }
            }
        }
        return Duration.ZERO;
    }

    private Duration keepSchedule(ImageRef image) {
        var mirrored = new MirroredImage(store, image);
        var every = mirrored.schedule();
        var age = MirrorSnapshots.newest(Image.describe(store, image))
                .map(point -> MirrorStatus.age(point.snapshot().createdAt()));
        var wait = every.isPresent() && age.isPresent() ? every.get().minus(age.get()) : IDLE_INTERVAL;
        if (!wait.isPositive()) {
            mirrored.snapshot();
            return Duration.ZERO;
        }
        new MirrorSnapshots(store, image).prune();
        return wait.compareTo(IDLE_INTERVAL) < 0 ? wait.plusMillis(1) : IDLE_INTERVAL;
    }

    private List<PeerSession.Source> sourcesAt(List<PeerSession> peers) {
        return peers.stream().flatMap(peer -> peer.find(globalId).stream()).toList();
    }

    private static Optional<PeerSession.Source> primaryAmong(List<PeerSession.Source> sources) {
        var primaries = sources.stream()
                .filter(source -> source.role() == MirrorInfo.Role.PRIMARY)
                .toList();
        if (primaries.size() > 1) {
            throw Errno.EXISTS.because(MirrorStatus.SPLIT_BRAIN + ": two other sites are primary; demote one");
        }
        return primaries.stream().findFirst();
    }

    private Duration stopped(String why) {
        progress.set(MirrorStatus.State.STOPPED, why);
        return IDLE_INTERVAL;
    }
}
