package io.spirula.e2e.csi;

import static io.spirula.e2e.csi.Host.MIB;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.grpc.StatusRuntimeException;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.fence.Holders;
import io.spirula.csi.journal.Entry;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.Volume;
import io.spirula.proto.csi.VolumeCapability.AccessMode.Mode;
import io.spirula.rbd.connect.StoreHost;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.rados.KernelAccess;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.remote.Authority;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Cable;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.FaultyStore;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.foreign.MemorySegment;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.awaitility.core.ThrowingRunnable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/** The embedded store's node dies without a word, and its volumes are promoted on Ceph while this node has them. */
@Tag("mounts")
class ForcedFailoverTest extends InDirectory {
    /** Well under the five minutes after which a client gives its store up anyway. */
    private static final Duration PATIENCE = Duration.ofMinutes(3);

    private final Deque<AutoCloseable> resources = new ArrayDeque<>();
    private RadosStore ceph;
    private String pool;
    private ObjectStore embedded;
    private Cable cable;
    private SpirulaProcess node;
    private CsiClient filesystems;
    private CsiClient blocks;

    @BeforeEach
    void pairTheStores() throws IOException {
        ceph = keep(CephLab.connect());
        pool = CephLab.createPool(ceph).name();
        keep(() -> ceph.deletePool(pool));
        KernelAccess access = KernelAccess.of(ceph).orElseThrow();
        Files.writeString(
                directory.resolve("config.json"),
                "[{\"clusterID\": \"prod\", \"monitors\": [\"%s\"]}]"
                        .formatted(access.monitors().getFirst()));
        Files.writeString(directory.resolve("prod.userID"), access.user());
        Files.writeString(directory.resolve("prod.userKey"), access.key());

        StoreHost host = keep(Stores.serve(
                directory.resolve("store"),
                true,
                new InetSocketAddress(InetAddress.getLoopbackAddress(), 0),
                new Authority().issue(directory.resolve("tls"))));
        cable = keep(Cable.toPort(host.port()));
        embedded = keep(host.newSession());
        embedded.createPool(pool);
        new Site(embedded, pool).ensureEnabled();
        var site = new Site(ceph, pool);
        site.ensureEnabled();
        site.mirroring().addPeer("embedded", "client.admin", MirrorPeer.Direction.RX);
    }

    @AfterEach
    void close() throws Exception {
        Host.cleanUp(directory);
        while (!resources.isEmpty()) {
            resources.pop().close();
        }
    }

    @Test
    void aPromotionElsewhereEndsTheOldAttachmentWithoutItsStore() throws Exception {
        startNode();
        Volume database = filesystems.create("database", 16 * MIB);
        Volume raw = blocks.create("raw", MIB);
        filesystems.attach(database, SpirulaProcess.NODE);
        blocks.attach(raw, SpirulaProcess.NODE);
        Host.writeDurably(use(filesystems, database).resolve("ledger"), "paid");
        Host.writeDurably(use(blocks, raw), "flushed");
        mirror(database, raw);

        var call = startACallThatItsStoreNeverAnswers(database);
        cable.cut();
        var commit = writeInBackground(target(database).resolve("ledger"));
        var rawWrite = writeInBackground(target(raw));
        promoteOnCeph(database);

        assertThat(commit).failsWithin(PATIENCE).withThrowableThat().withRootCauseInstanceOf(IOException.class);
        assertThat(call).failsWithin(PATIENCE).withThrowableThat().withMessageContaining("promoted in cluster 'prod'");
        assertThat(problems(filesystems, database)).containsExactly("FailedOver");
        release(filesystems, database);
        retry(() -> filesystems.detach(database, SpirulaProcess.NODE));
        assertThat(rawWrite).as("I/O that only its store's silence holds up").isNotDone();

        node.kill();
        promoteOnCeph(raw);
        startNode();
        assertThat(rawWrite).failsWithin(PATIENCE).withThrowableThat().withRootCauseInstanceOf(IOException.class);
        retry(() -> use(filesystems, database));
        assertThat(target(database).resolve("ledger")).hasContent("paid");
        Host.writeDurably(target(database).resolve("ledger"), "paid again");

        cable.mend();
        assertThatThrownBy(() -> Host.writeDurably(target(raw), "too late")).isInstanceOf(IOException.class);
        assertThat(problems(blocks, raw)).containsExactly("FailedOver");
        assertThat(new String(content(embedded, raw), UTF_8)).startsWith("flushed");
        release(blocks, raw);
        demoteTheOldCopy(database);
        Host.writeDurably(target(database).resolve("ledger"), "paid once more");
        release(filesystems, database);
        Host.assertNothingAttachedUnder(directory);
    }

    /** As Kubernetes does. A call fails if Ceph is slow to connect. */
    private static void retry(ThrowingRunnable call) {
        await().atMost(PATIENCE).ignoreException(StatusRuntimeException.class).untilAsserted(call);
    }

    private void startNode() throws IOException {
        node = SpirulaProcess.standalone(directory, "grpcs://localhost:" + cable.port());
        keep(node::killWithKeeper);
        filesystems =
                keep(node.client()).withDeadline(PATIENCE).withClass(Map.of("pool", pool, "mounter", "fuse"), Map.of());
        blocks = filesystems.with(CsiClient.block(Mode.SINGLE_NODE_WRITER));
    }

    /** The daemon dies with the store's node. */
    private void mirror(Volume... volumes) {
        try (var _ = MirrorDaemon.start(ceph::newSession, pool, "ceph", _ -> embedded.newSession())) {
            for (Volume volume : volumes) {
                new MirroredImage(embedded, imageIn(embedded, volume))
                        .enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
            }
            for (Volume volume : volumes) {
                eventually(() -> assertThat(new MirroredImage(ceph, imageIn(ceph, volume))
                                .status()
                                .lastSync())
                        .isPresent());
            }
        }
    }

    /** A controller keeps the volume claimed for as long as such a call lasts. */
    private CompletableFuture<?> startACallThatItsStoreNeverAnswers(Volume volume) {
        var home = keep(new FaultyStore(embedded.newSession()));
        var clusters = keep(new Clusters(Optional.of(home::newSession), directory.resolve("config.json"), directory));
        var stalled = new CompletableFuture<Boolean>();
        var call = CompletableFuture.supplyAsync(
                () -> new HandleResolver(clusters).useVolume(handle(volume), Map.of(), entry -> {
                    home.stall();
                    stalled.complete(true);
                    return entry.journal().store().pools();
                }),
                Thread::startVirtualThread);
        assertThat(stalled).succeedsWithin(PATIENCE);
        return call;
    }

    private void promoteOnCeph(Volume volume) {
        reconcilePrimary(volume, () -> {
            throw Errno.DISCONNECTED.because("the store's node is dead");
        });
    }

    /** As the operator does for the VolumeMirror of the second site. */
    private void reconcilePrimary(Volume volume, Supplier<ObjectStore> home) {
        try (var clusters = new Clusters(Optional.of(home), directory.resolve("config.json"), directory)) {
            Entry copy = entryIn(clusters, "prod", volume);
            MirroredVolume.of(new ClusterResolver(clusters).adopt(copy, handle(volume)))
                    .promote(true);
        }
    }

    /** The old store still lists this node, which was unstaged and detached without it. */
    private void demoteTheOldCopy(Volume volume) {
        var holders = new Holders(embedded, imageIn(embedded, volume));
        assertThat(holders.all()).hasSize(1);
        reconcilePrimary(volume, embedded::newSession);
        try (var clusters =
                new Clusters(Optional.of(embedded::newSession), directory.resolve("config.json"), directory)) {
            MirroredVolume.of(entryIn(clusters, Clusters.DEFAULT_ID, volume)).demote();
            Entry old = entryIn(clusters, Clusters.DEFAULT_ID, volume);
            assertThat(MirroredVolume.of(old).isReplica()).isTrue();
            assertThat(old.publications()).isEmpty();
            assertThat(holders.all()).isEmpty();
        }
    }

    private static Entry entryIn(Clusters clusters, String clusterId, Volume volume) {
        return HandleResolver.findOrAdopt(clusters.connect(clusterId, Map.of()), Kind.VOLUME, handle(volume))
                .orElseThrow();
    }

    private static Handle handle(Volume volume) {
        return Handle.of("volume", volume.getVolumeId());
    }

    private ImageRef imageIn(ObjectStore store, Volume volume) {
        return new Images(store, store.pool(pool).defaultNamespace())
                .find(volume.getVolumeContextOrThrow("imageName"))
                .orElseThrow();
    }

    private byte[] content(ObjectStore store, Volume volume) {
        byte[] bytes = new byte[512];
        try (var image = Image.open(store, imageIn(store, volume), Access.READ_ONLY)) {
            Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
        }
        return bytes;
    }

    private static CompletableFuture<Void> writeInBackground(Path file) {
        Runnable write = () -> {
            try {
                Host.writeDurably(file, "never arrives");
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        };
        return CompletableFuture.runAsync(
                write, task -> Thread.ofPlatform().daemon().start(task));
    }

    private <T extends AutoCloseable> T keep(T resource) {
        resources.push(resource);
        return resource;
    }
}
