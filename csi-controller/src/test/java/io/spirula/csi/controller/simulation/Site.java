package io.spirula.csi.controller.simulation;

import io.spirula.csi.cluster.Cluster;
import io.spirula.csi.journal.CsiJournal;
import io.spirula.csi.journal.Kind;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.LockedImage;
import io.spirula.rbd.local.SimulatedHost;
import io.spirula.rbd.mirror.MirrorInfo;
import io.spirula.rbd.mirror.MirrorPool;
import io.spirula.rbd.mirror.SteppedDaemon;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.FaultyStore;
import java.time.InstantSource;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;

/** One store of a simulation, with its mirror daemon and the daemon's links to the other stores. */
final class Site implements AutoCloseable {
    static final String POOL = "rbd";

    final String name;
    final SimulatedHost host;
    final Pool pool;
    final String mirrorUuid;

    /** The sites that this one's daemon cannot reach. */
    final Set<Site> cutFrom = new HashSet<>();

    boolean reachableByDriver = true;
    boolean daemonAway;

    private final Map<Site, FaultyStore> links = new LinkedHashMap<>();
    private ObjectStore store;
    private FaultyStore process;
    private SteppedDaemon daemon;
    private long viewedAt = -1;
    private Optional<View> lastView = Optional.empty();

    /**
     * What a site holds at one moment.
     *
     * @param holding empty if the image is not mirrored
     * @param content what a forced promotion would give; empty before the first sync is done
     */
    record View(String imageId, Optional<SteppedDaemon.Holding> holding, Optional<Contents.Content> content) {
        boolean is(MirrorInfo.Role role) {
            return holding.filter(held -> held.role() == role).isPresent();
        }

        boolean hasOwnWrites() {
            return holding.map(SteppedDaemon.Holding::ownWrites).orElse(true);
        }

        @Override
        public String toString() {
            String role = holding.map(held -> held.role() + (held.ownWrites() ? "*" : ""))
                    .orElse("UNMIRRORED");
            return role + content.map(Contents.Content::toString).orElse("[]");
        }
    }

    Site(String name, long seed) {
        this.name = name;
        host = new SimulatedHost("store-" + name, seed);
        store = host.newSession(() -> {});
        pool = store.pool(POOL);
        mirroring().enable(PoolMirrorMode.IMAGE);
        mirrorUuid = mirroring().uuid().orElseThrow();
    }

    ObjectStore store() {
        return store;
    }

    MirrorPool mirroring() {
        return new MirrorPool(store, pool);
    }

    Cluster cluster(ObjectStore session) {
        return new Cluster(name, session, "");
    }

    CsiJournal volumes() {
        return new CsiJournal(cluster(store), pool.id(), Kind.VOLUME);
    }

    Optional<View> view(String imageName) {
        if (viewedAt != host.writtenBytes()) {
            viewedAt = host.writtenBytes();
            lastView = look(imageName);
        }
        return lastView;
    }

    private Optional<View> look(String imageName) {
        return volumes().images().find(imageName).map(image -> {
            var holding = SteppedDaemon.holding(store, image);
            boolean halfMade = holding.isEmpty() && !LockedImage.isPrimary(store, Image.describe(store, image));
            var point = holding.map(SteppedDaemon.Holding::point)
                    .orElse(halfMade ? OptionalLong.empty() : OptionalLong.of(ObjectStore.HEAD));
            return new View(image.id(), holding, contentAt(image, point));
        });
    }

    Optional<Contents.Content> contentAt(ImageRef ref, OptionalLong point) {
        if (point.isEmpty()) {
            return Optional.empty();
        }
        try (var image = point.getAsLong() == ObjectStore.HEAD
                ? Image.open(store, ref, Access.READ_ONLY)
                : Image.openSnapshot(store, new SnapshotRef(ref, point.getAsLong()))) {
            return Optional.of(Contents.Content.of(image));
        }
    }

    /**
     * Starts the daemon if it is not running, and mends or drops its links.
     *
     * @param beforePeerCall runs before each call to a peer
     */
    SteppedDaemon daemon(String globalId, List<Site> sites, InstantSource clock, Runnable beforePeerCall) {
        if (daemon != null && process.isDead()) {
            killDaemon();
        }
        if (daemon == null) {
            process = new FaultyStore(host.newSession(() -> {}));
            daemon = new SteppedDaemon(process, pool, name, globalId, clock);
        }
        for (Site peer : sites) {
            if (links.containsKey(peer)
                    && (cutFrom.contains(peer) || links.get(peer).isDead())) {
                dropLink(peer);
            }
            if (!peer.equals(this) && !links.containsKey(peer) && !cutFrom.contains(peer)) {
                var connected = new AtomicBoolean();
                var link = new FaultyStore(peer.host.newSession(() -> {
                    if (connected.get()) {
                        beforePeerCall.run();
                    }
                }));
                links.put(peer, link);
                daemon.connect(peer.name, link);
                connected.set(true);
            }
        }
        return daemon;
    }

    /** The daemon's session with its own store, and those with its peers. */
    List<FaultyStore> daemonSessions() {
        return Stream.concat(Stream.of(process), links.values().stream()).toList();
    }

    void dropLink(Site peer) {
        var link = links.remove(peer);
        if (link != null) {
            kill(link);
            daemon.disconnect(peer.name);
        }
    }

    void killDaemon() {
        if (daemon != null) {
            List.copyOf(links.keySet()).forEach(this::dropLink);
            kill(process);
            daemon.close();
            daemon = null;
        }
    }

    /** Ends every session with this store, has the store restarted, and opens the driver's session again. */
    void restart(List<Site> sites, Runnable restart) {
        killDaemon();
        sites.forEach(site -> site.dropLink(this));
        restart.run();
        viewedAt = -1;
        store = host.newSession(() -> {});
    }

    /** Nothing is tidied up: locks stay, as a dead process leaves them. */
    private static void kill(FaultyStore session) {
        session.failReads(Errno.DISCONNECTED);
        session.failWrites(Errno.DISCONNECTED);
        session.close();
    }

    @Override
    public String toString() {
        return name;
    }

    @Override
    public void close() {
        host.close();
    }
}
