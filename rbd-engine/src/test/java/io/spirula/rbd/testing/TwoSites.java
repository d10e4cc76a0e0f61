package io.spirula.rbd.testing;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.peers.RecordedPeers;
import io.spirula.rbd.peers.Route;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import org.awaitility.core.ThrowingRunnable;
import org.jspecify.annotations.Nullable;

/** Two embedded stores that are each other's peers, with their daemons running. Their pools' ids differ. A directory can be opened again. */
public final class TwoSites implements AutoCloseable {
    public static final String POOL = "mirrored";

    public final End a;
    public final End b;

    public TwoSites(Path directory) {
        a = new End(directory.resolve("a"), List.of(POOL));
        b = new End(directory.resolve("b"), List.of("spacer", POOL));
        a.peerWith(b);
        b.peerWith(a);
    }

    public static void eventually(ThrowingRunnable assertions) {
        await().atMost(Duration.ofMinutes(1))
                .pollDelay(Duration.ZERO)
                .pollInterval(Duration.ofMillis(50))
                .ignoreExceptions()
                .untilAsserted(assertions);
    }

    @Override
    public void close() {
        a.stopDaemon();
        b.stopDaemon();
        a.store.close();
        b.store.close();
    }

    /** One site. Each of its images holds one number, the marker. */
    public static final class End {
        public final Path directory;
        public final ObjectStore store;
        private @Nullable MirrorDaemon daemon;

        private End(Path directory, List<String> pools) {
            this.directory = directory;
            store = Stores.open(directory.toString());
            var existing = store.pools().stream().map(Pool::name).toList();
            pools.stream().filter(pool -> !existing.contains(pool)).forEach(store::createPool);
            new Site(store, POOL).ensureEnabled();
        }

        private void peerWith(End other) {
            var route = new Route.Address(new StoreAddress.Directory(other.directory), Optional.empty());
            new Site(store, POOL).addPeer(route, MirrorPeer.Direction.RX_TX);
            startDaemon();
        }

        public void startDaemon() {
            daemon =
                    MirrorDaemon.start(store::newSession, POOL, store.id(), new RecordedPeers(store::newSession, POOL));
        }

        public void stopDaemon() {
            if (daemon != null) {
                daemon.close();
                daemon = null;
            }
        }

        public Images images() {
            return new Images(store, store.pool(POOL).defaultNamespace());
        }

        public ImageRef image(String name) {
            return images().find(name).orElseThrow();
        }

        public MirroredImage mirror(String name) {
            return new MirroredImage(store, image(name));
        }

        public void write(String name, long marker) {
            try (var image = Image.open(store, image(name), Access.SHARED)) {
                Futures.await(image.write(0, Arena.ofAuto().allocateFrom(JAVA_LONG, marker)));
                Futures.await(image.flush());
            }
        }

        public long read(String name) {
            return read(image(name));
        }

        public long read(ImageRef ref) {
            try (var image = Image.open(store, ref, Access.READ_ONLY)) {
                MemorySegment marker = Arena.ofAuto().allocate(JAVA_LONG);
                Futures.await(image.read(0, marker));
                return marker.get(JAVA_LONG, 0);
            }
        }

        /** Waits until the copy is complete and holds the marker. */
        public void awaitMarker(String name, long marker) {
            eventually(() -> {
                assertThat(read(name)).isEqualTo(marker);
                assertThat(mirror(name).status().lastSync()).isPresent();
            });
        }
    }
}
