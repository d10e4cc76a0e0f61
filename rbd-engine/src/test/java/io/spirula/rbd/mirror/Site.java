package io.spirula.rbd.mirror;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.encoding.CephCrc;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.image.Unmirroring;
import io.spirula.rbd.rados.CephSettings;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.records.PoolMirrorMode;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.FaultyStore;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;

/** A mirrored pool on one store, with a daemon whose process and links can be made to fail. */
final class Site implements AutoCloseable {
    static final int KIB = 1 << 10;
    static final ImageOptions SMALL = ImageOptions.DEFAULT.withOrder(18);

    /** Small objects, so that sets roll over and are trimmed. */
    static final JournalOptions JOURNAL = new JournalOptions(17, 3, -1);

    final String name;
    final ObjectStore store;
    final Pool pool;
    final Images images;
    final MirrorPool mirror;
    private final Map<String, Site> peers = new ConcurrentHashMap<>();
    private MirrorDaemon daemon;

    /** The sessions that the daemon has now. */
    volatile FaultyStore process;

    volatile FaultyStore link;
    volatile Consumer<FaultyStore> onNewLink = _ -> {};

    Site(String name, ObjectStore store, String poolName) {
        this.name = name;
        this.store = store;
        if (store instanceof RadosStore ceph) {
            ceph.monitorCommand(
                    "{\"prefix\": \"osd pool create\", \"pool\": \"%s\", \"pg_num\": 2}".formatted(poolName));
        } else if (store.pools().stream().map(Pool::name).noneMatch(poolName::equals)) {
            store.createPool(poolName);
        }
        pool = store.pool(poolName);
        images = new Images(store, pool.defaultNamespace());
        mirror = new MirrorPool(store, pool);
        mirror.enable(PoolMirrorMode.IMAGE);
    }

    static Site embedded(String name, Path folder, String poolName) {
        return new Site(name, Stores.open(folder.resolve(name).toString()), poolName);
    }

    static Site ceph(String name, Path config, String poolName) {
        return new Site(name, RadosStore.connect(CephSettings.ofFile(config)), poolName);
    }

    void peerWith(Site other) {
        peers.put(other.name, other);
        mirror.addPeer(other.name, "client.admin", MirrorPeer.Direction.RX_TX);
    }

    MirrorDaemon newDaemon() {
        return MirrorDaemon.start(() -> process = new FaultyStore(store.newSession()), pool.name(), name, peer -> {
            var session = new FaultyStore(peers.get(peer.siteName()).store.newSession());
            onNewLink.accept(session);
            return link = session;
        });
    }

    void start() {
        daemon = newDaemon();
        until("the daemon of " + name + " to connect", () -> daemon.isLeader() && link != null);
    }

    void stop() {
        if (daemon != null) {
            daemon.close();
            daemon = null;
            link = null;
        }
    }

    ImageRef ref(String image) {
        return images.find(image).orElseThrow();
    }

    MirroredImage mirrored(String image) {
        return new MirroredImage(store, ref(image));
    }

    MirrorStatus status(String image) {
        return daemon.statuses().getOrDefault(image, MirrorStatus.UNKNOWN);
    }

    Optional<MirrorInfo.Role> role(String image) {
        return images.find(image)
                .flatMap(ref -> new MirroredImage(store, ref).info())
                .map(MirrorInfo::role);
    }

    /** A digest of the head under "", and of each user's snapshot under its name. */
    Map<String, String> state(ImageRef ref) {
        var state = new TreeMap<String, String>();
        try (var head = Image.open(store, ref, Access.READ_ONLY)) {
            state.put("", digest(head));
            head.header().snapshots().stream()
                    .filter(snapshot ->
                            snapshot.kind() == Snapshot.Kind.USER && !Unmirroring.isSyncPoint(snapshot.name()))
                    .forEach(snapshot -> {
                        try (var image = Image.openSnapshot(store, new SnapshotRef(ref, snapshot.id()))) {
                            state.put(snapshot.name(), digest(image));
                        }
                    });
        }
        return state;
    }

    void awaitState(String image, Map<String, String> wanted) {
        await().pollInterval(Duration.ofMillis(50))
                .atMost(Duration.ofSeconds(Long.getLong("spirula.patience", 90)))
                .ignoreExceptions()
                .untilAsserted(() -> assertThat(images.find(image).map(this::state))
                        .as("%s on %s: %s", image, name, daemon == null ? "" : daemon.statuses())
                        .contains(wanted));
    }

    void until(String what, Callable<Boolean> condition) {
        await().pollInterval(Duration.ofMillis(20))
                .atMost(Duration.ofSeconds(Long.getLong("spirula.patience", 90)))
                .ignoreExceptions()
                .untilAsserted(() -> assertThat(condition.call())
                        .as("waiting for %s: %s", what, daemon == null ? "" : daemon.statuses())
                        .isTrue());
    }

    static String digest(Image image) {
        var bytes = new byte[(int) image.size()];
        Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
        return digest(bytes);
    }

    static String digest(byte[] bytes) {
        return bytes.length + " bytes, CRC " + CephCrc.of(bytes, 0, bytes.length);
    }

    @Override
    public void close() {
        stop();
        store.deletePool(pool.name());
        store.close();
    }
}
