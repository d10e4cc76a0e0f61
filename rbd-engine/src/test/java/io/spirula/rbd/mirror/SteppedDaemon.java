package io.spirula.rbd.mirror;

import io.spirula.rbd.format.MirrorDirectory;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.mirror.internal.peer.PeerSession;
import io.spirula.rbd.mirror.internal.peer.PeerSet;
import io.spirula.rbd.mirror.internal.role.CopyState;
import io.spirula.rbd.mirror.internal.role.Demotion;
import io.spirula.rbd.mirror.internal.role.MirrorSnapshots;
import io.spirula.rbd.mirror.internal.role.Replica;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.MirrorRecord;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.time.Duration;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.TreeMap;

/** A mirror daemon with no threads, for one global id: a simulation connects its peers and takes its steps. */
public final class SteppedDaemon implements AutoCloseable {
    private final MirrorPool pool;
    private final String siteName;
    private final ImageReplayer mirror;
    private final Map<String, PeerSession> sessions = new TreeMap<>();

    public SteppedDaemon(ObjectStore store, Pool pool, String siteName, String globalId, InstantSource clock) {
        this.pool = new MirrorPool(store, pool);
        this.siteName = siteName;
        var copies = new LocalCopies(store, this.pool, new MirrorDirectory(store, pool.defaultNamespace()), clock);
        mirror = new ImageReplayer(globalId, copies, this::peers, clock, () -> {});
    }

    /**
     * What a store holds of a mirror.
     *
     * @param author the mirror uuid of the site that made its newest writes
     * @param point the snapshot that holds its last complete state, or the head; empty before the first sync is done
     */
    public record Holding(
            MirrorInfo.Role role, String author, boolean ownWrites, Optional<String> demotion, OptionalLong point) {}

    public static Optional<Holding> holding(ObjectStore store, ImageRef image) {
        return new MirrorDirectory(store, image.namespace())
                .record(image.id())
                .filter(record -> record.state() == MirrorRecord.State.ENABLED)
                .map(record -> {
                    var state = Replica.of(store, image, record).state();
                    var point = state.isPrimary()
                            ? OptionalLong.of(ObjectStore.HEAD)
                            : lastPoint(store, image, record.mode());
                    return new Holding(
                            MirrorInfo.Role.of(state.role()),
                            state.author(),
                            state.isAuthor(),
                            state.demotion().map(Demotion::id),
                            point);
                });
    }

    /** The state that a copy of this image gets to: the head, or in snapshot mode the newest mirror snapshot. */
    public static OptionalLong lastPoint(ObjectStore store, ImageRef image, MirrorMode mode) {
        var header = Image.describe(store, image);
        if (mode == MirrorMode.SNAPSHOT) {
            return MirrorSnapshots.newest(header).stream()
                    .mapToLong(MirrorSnapshots.Point::id)
                    .findFirst();
        }
        var copy = new CopyState(store, image);
        long point = header.snapshot(CopyState.SAFE_POINT)
                .filter(_ -> !copy.inStep)
                .map(Snapshot::id)
                .orElse(ObjectStore.HEAD);
        return copy.complete ? OptionalLong.of(point) : OptionalLong.empty();
    }

    public void connect(String peerName, ObjectStore peerStore) {
        var peer = pool.peers().stream()
                .filter(each -> each.siteName().equals(peerName))
                .findFirst()
                .orElseThrow();
        sessions.put(peerName, PeerSession.greet(pool.records(), siteName, peer, peerStore));
        mirror.reconsider();
    }

    public void disconnect(String peerName) {
        sessions.remove(peerName);
        mirror.reconsider();
    }

    /** As a notification does. */
    public void wake() {
        mirror.reconsider();
    }

    /** Returns how long the daemon would now wait. */
    public Duration step() {
        return mirror.step();
    }

    public MirrorStatus status() {
        return mirror.status();
    }

    private PeerSet peers() {
        var silence = pool.peers().stream()
                .map(MirrorPeer::siteName)
                .filter(name -> !sessions.containsKey(name))
                .map(name -> MirrorStatus.UNREACHABLE + name)
                .findFirst();
        return new PeerSet(List.copyOf(sessions.values()), silence);
    }

    @Override
    public void close() {
        mirror.close();
    }
}
