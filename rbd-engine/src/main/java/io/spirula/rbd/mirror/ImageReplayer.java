package io.spirula.rbd.mirror;

import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.journal.Journal;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.peer.PeerSet;
import io.spirula.rbd.mirror.internal.peer.Wakeup;
import io.spirula.rbd.mirror.internal.replay.ReplayContext;
import io.spirula.rbd.mirror.internal.replay.ReplaySession;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.Handover;
import io.spirula.rbd.mirror.internal.role.MirrorSnapshots;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.mirror.internal.role.ReplicaRole;
import io.spirula.rbd.mirror.internal.role.ReplicaState;
import io.spirula.rbd.mirror.internal.role.ResyncRequest;
import io.spirula.rbd.mirror.internal.role.RoleRules;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.StoreException;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Mirrors one global id, a step at a time: it gathers the facts from all sites, lets {@link RoleRules} decide, and acts.
 * It has no thread and never sleeps. Only {@link #reconsider}, {@link #name} and {@link #status} are thread-safe.
 */
final class ImageReplayer implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(ImageReplayer.class);
    private static final Duration IDLE_INTERVAL = Duration.ofSeconds(10);
    private static final Duration RETRY_INTERVAL = Duration.ofSeconds(1);

    /** librbd announces no appends, so its journal is polled. */
    private static final Duration POLL_INTERVAL = Duration.ofMillis(250);

    private static final String NO_PRIMARY = "remote image is not primary";

    private final String globalId;
    private final LocalCopies copies;
    private final ObjectStore store;
    private final Supplier<PeerSet> currentPeers;
    private final InstantSource clock;
    private final Runnable onNews;
    private final StatusTracker progress;
    private final AtomicBoolean outdated = new AtomicBoolean();
    private volatile String name = "";
    private @Nullable ReplaySession session;
    private Duration pollInterval = POLL_INTERVAL;

    /** @param onNews is called when the next step is due sooner than the last one said */
    ImageReplayer(
            String globalId, LocalCopies copies, Supplier<PeerSet> currentPeers, InstantSource clock, Runnable onNews) {
        this.globalId = globalId;
        this.copies = copies;
        this.currentPeers = currentPeers;
        this.clock = clock;
        this.onNews = onNews;
        store = copies.store();
        progress = new StatusTracker(clock);
    }

    String name() {
        return name;
    }

    MirrorStatus status() {
        return progress.status();
    }

    /** Has the next step start from the facts, which may have changed. */
    void reconsider() {
        outdated.set(true);
        onNews.run();
    }

    /** Returns how long to wait for the next step. A failure becomes the status. */
    Duration step() {
        try {
            if (outdated.getAndSet(false)) {
                stopFollowing();
            }
            return session == null ? decide() : replay(session);
        } catch (RuntimeException e) {
            close();
            // TRY_AGAIN: a promotion or a drill has taken the lock, or another site has changed a record.
            boolean routine = Futures.is(e, Errno.TRY_AGAIN) || Futures.is(e, Errno.INTERRUPTED);
            if (!routine && !progress.status().description().equals(e.getMessage())) {
                LOG.warn("mirroring '{}': {}", name, e.getMessage(), e instanceof StoreException ? null : e);
                progress.set(MirrorStatus.State.ERROR, String.valueOf(e.getMessage()));
            }
            progress.notCaughtUp();
            return routine ? POLL_INTERVAL : RETRY_INTERVAL;
        }
    }

    private Duration replay(ReplaySession current) {
        return switch (current.step()) {
            case MORE -> Duration.ZERO;
            case CAUGHT_UP -> pollInterval;
            case ENDED -> {
                stopFollowing();
                stopped(NO_PRIMARY);
                yield POLL_INTERVAL;
            }
        };
    }

    private Duration decide() {
        var directory = copies.directory();
        var image = directory.image(globalId);
        var record = image.flatMap(ref -> directory.record(ref.id()));
        if (image.isEmpty() || record.isEmpty()) {
            return withoutImage();
        }
        new Images(store, directory.namespace()).nameOf(image.get()).ifPresent(found -> name = found);
        if (copies.isRetiring(image.get())) {
            copies.retire(image.get(), record.get());
            return Duration.ZERO;
        }
        return switch (record.get().state()) {
            case ENABLED -> withImage(Replica.of(store, image.get(), record.get()));
            case CREATING -> {
                copies.clearHalfMade(image.get(), record.get());
                yield RETRY_INTERVAL;
            }
            case DISABLING, DISABLED -> stopped("mirroring is being disabled");
        };
    }

    private Duration withoutImage() {
        var sources = currentPeers.get().find(globalId);
        sources.forEach(source -> answer(source, Optional.empty()));
        var primary = RoleRules.primaryAmong(statesOf(sources));
        primary.ifPresent(state -> copies.create(sourceAt(sources, state.site())));
        return primary.isPresent() ? Duration.ZERO : stopped(NO_PRIMARY);
    }

    private Duration withImage(Replica local) {
        var state = local.state();
        if (state.isPrimary()) {
            progress.reached(Optional.empty(), 0);
            copies.pool().records().markReplaced(globalId); // a promotion may have overtaken a resync
            stopped("local image is primary");
            return local.record().mode() == MirrorMode.SNAPSHOT ? keepSchedule(local.image()) : IDLE_INTERVAL;
        }
        var copy = new CopyState(store, local.image());
        if (progress.status().lastSync().isEmpty()) {
            progress.reached(copy.point(), 0);
        }
        var peers = currentPeers.get();
        var sources = peers.find(globalId);
        exchangeConsent(local, state, peers, sources);
        var author = peers.withUuid(state.author());
        var facts = new RoleRules.Facts(
                state,
                statesOf(sources),
                peers.silence(),
                sources.stream()
                        .filter(source -> copy.follows(source.peer().uuid(), source.image()))
                        .map(source -> source.peer().uuid())
                        .findFirst(),
                copy.complete,
                new ResyncRequest(store, local.image(), local.record().mode()).isMade(),
                author.filter(peer -> local.isAheadOf(peer.store(), peer.uuid()))
                        .isPresent(),
                author.filter(peer -> peer.hasDropped(globalId)).isPresent());
        return switch (RoleRules.next(facts)) {
            case RoleRules.Next.Follow(String site, boolean continues) ->
                follow(local, state, sourceAt(sources, site), continues);
            case RoleRules.Next.Replace() -> {
                copies.pool().records().markReplacing(globalId);
                yield retire(local, state);
            }
            case RoleRules.Next.Retire() -> retire(local, state);
            case RoleRules.Next.Stop(Errno errno, String reason) -> throw errno.because(reason);
            case RoleRules.Next.Idle() -> idle(local, state, sources);
        };
    }

    private Duration retire(Replica local, ReplicaState decidedOn) {
        copies.retireIfStill(local, decidedOn);
        progress.restart();
        return Duration.ZERO;
    }

    /** Asks for consent to a promotion in both directions, since a site that only sends has no daemon to ask for it. */
    private void exchangeConsent(Replica local, ReplicaState state, PeerSet peers, List<PeerSession.Source> sources) {
        sources.forEach(source -> answer(source, Optional.of(local)));
        if (state.role() == ReplicaRole.DEMOTED) {
            for (var peer : peers.connected()) {
                var theirs = sources.stream()
                        .filter(source -> source.peer().equals(peer))
                        .findFirst();
                new Handover(local).ask(peer.peerUuid(), theirs.map(PeerSession.Source::replica));
            }
        }
    }

    private static void answer(PeerSession.Source source, Optional<Replica> local) {
        if (source.state().role() == ReplicaRole.DEMOTED) {
            new Handover(source.replica()).ask(source.peer().ourPeerUuid(), local);
        }
    }

    private Duration idle(Replica local, ReplicaState state, List<PeerSession.Source> sources) {
        if (local.record().mode() == MirrorMode.JOURNAL && state.role() == ReplicaRole.DEMOTED) {
            // Whichever site is promoted next must keep its entries for us from the first.
            sources.forEach(each -> new Journal(each.peer().store(), each.image())
                    .register(local.site(), local.image().id(), true));
        }
        progress.reached(Optional.empty(), 0);
        return stopped(NO_PRIMARY);
    }

    private Duration follow(Replica local, ReplicaState decidedOn, PeerSession.Source source, boolean continues) {
        var copy = LockedImage.open(store, local.image(), Access.SHARED);
        try {
            if (local.state().equals(decidedOn)) {
                var state = new CopyState(store, local.image());
                var context = new ReplayContext(copy, state, local, source, continues, progress, clock);
                session = new ReplaySession(context, Wakeup.watcher(_ -> onNews.run(), this::reconsider));
                pollInterval = local.record().mode() == MirrorMode.JOURNAL ? POLL_INTERVAL : RETRY_INTERVAL;
            }
            return Duration.ZERO;
        } finally {
            if (session == null) {
                copy.close();
            }
        }
    }

    private Duration keepSchedule(ImageRef image) {
        var mirrored = new MirroredImage(store, image);
        var every = mirrored.schedule();
        var age = MirrorSnapshots.newest(Image.describe(store, image))
                .map(point -> MirrorStatus.age(point.snapshot().createdAt(), clock.instant()));
        var wait = every.isPresent() && age.isPresent() ? every.get().minus(age.get()) : IDLE_INTERVAL;
        if (!wait.isPositive()) {
            mirrored.snapshot();
            return Duration.ZERO;
        }
        new MirrorSnapshots(store, image).prune();
        return wait.compareTo(IDLE_INTERVAL) < 0 ? wait.plusMillis(1) : IDLE_INTERVAL;
    }

    private static List<ReplicaState> statesOf(List<PeerSession.Source> sources) {
        return sources.stream().map(PeerSession.Source::state).toList();
    }

    private static PeerSession.Source sourceAt(List<PeerSession.Source> sources, String site) {
        return sources.stream()
                .filter(source -> source.state().site().equals(site))
                .findFirst()
                .orElseThrow();
    }

    private Duration stopped(String why) {
        progress.set(MirrorStatus.State.STOPPED, why);
        progress.notCaughtUp();
        return IDLE_INTERVAL;
    }

    private void stopFollowing() {
        var ending = session;
        session = null;
        if (ending != null) {
            ending.close();
        }
    }

    /** Lets go of the copy's lock. If the store is out of reach, the next owner breaks it. */
    @Override
    public void close() {
        try {
            stopFollowing();
        } catch (StoreException e) {
            LOG.debug("releasing the copy '{}': {}", name, e.getMessage());
        }
    }
}
