package io.spirula.csi.controller;

import static io.spirula.csi.controller.ControllerRig.MIB;
import static io.spirula.csi.controller.ControllerRig.assertFails;
import static io.spirula.csi.controller.SiteDriver.nameOf;
import static io.spirula.rbd.testing.TwoSites.eventually;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.grpc.Status;
import io.spirula.csi.controller.catalog.VolumeCatalog;
import io.spirula.csi.controller.image.IdempotentRbd;
import io.spirula.csi.journal.Kind;
import io.spirula.csi.mirror.MirroredVolume;
import io.spirula.csi.placement.ClusterResolver;
import io.spirula.csi.placement.HandleResolver;
import io.spirula.csi.request.Handle;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.MirrorDaemon;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.peers.Route;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Pool;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.FaultyStore;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A volume of the embedded store, mirrored to a Ceph that the same driver also serves. */
@Tag("ceph")
class MovedVolumeTest {
    private final Deque<AutoCloseable> resources = new ArrayDeque<>();

    @TempDir
    Path directory;

    private RadosStore ceph;
    private Pool pool;
    private ObjectStore embedded;
    private FaultyStore home;
    private SiteDriver driver;
    private Volume volume;
    private Snapshot snapshot;

    @BeforeEach
    void mirrorAVolume() throws IOException {
        ceph = keep(CephLab.connect());
        pool = CephLab.createPool(ceph);
        keep(() -> ceph.deletePool(pool.name()));
        embedded = keep(Stores.open(directory.resolve("store").toString()));
        embedded.createPool(pool.name());
        new Site(embedded, pool.name()).ensureEnabled();
        var site = new Site(ceph, pool.name());
        site.ensureEnabled();
        site.mirroring().addPeer("embedded", "client.admin", MirrorPeer.Direction.RX);
        keep(MirrorDaemon.start(ceph::newSession, pool.name(), "ceph", _ -> embedded.newSession()));
        home = keep(new FaultyStore(embedded.newSession()));
        driver = driver("ours", home::newSession);

        volume = driver.csi.create("pvc", 8 * MIB);
        snapshot = TravellingRecordTest.snapshot(driver.csi, "monday", volume);
        driver.enable(volume, Map.of("mirroringMode", "journal"));
        eventually(() -> assertThat(
                        new MirroredImage(ceph, in(ceph).orElseThrow()).status().lastSync())
                .isPresent());
    }

    @AfterEach
    void close() throws Exception {
        while (!resources.isEmpty()) {
            resources.pop().close();
        }
    }

    @Test
    void theHandleFollowsAPromotionByThisDriver() {
        driver.demote(volume);
        eventually(() -> promoteOnCeph(false));

        driver.csi.expand(volume, 16 * MIB);
        assertThat(Image.describe(ceph, in(ceph).orElseThrow()).size()).isEqualTo(16 * MIB);
        eventually(() -> driver.csi.delete(volume));
        assertThat(in(ceph)).isEmpty();
        var onCeph = driver.csi.withClass(Map.of("clusterID", "prod", "pool", pool.name()), Map.of());
        onCeph.delete(onCeph.restore("restored", 8 * MIB, snapshot));
        driver.csi.delete(snapshot);
        assertThat(new Images(ceph, pool.defaultNamespace()).trash().list()).isEmpty();
    }

    @Test
    void callsFailWhileTheNewPrimaryIsOutOfReach() throws IOException {
        driver.demote(volume);
        eventually(() -> promoteOnCeph(false));
        driver.csi.attach(volume, "one");
        Path keyFile = directory.resolve("ours/prod.userKey");
        String key = Files.readString(keyFile);

        Files.writeString(keyFile, "mistyped");
        assertThatThrownBy(() -> driver.csi.detach(volume, "one")).hasMessageContaining("userKey");
        assertThatThrownBy(() -> driver.csi.delete(volume)).hasMessageContaining("userKey");
        Files.writeString(keyFile, key);
        driver.csi.detach(volume, "one");
        driver.csi.attach(volume, "two");
    }

    @Test
    void aPrimaryOfAnotherKubernetesClusterIsLeftAlone() throws IOException {
        SiteDriver theirs = driver(
                "theirs", () -> Stores.open(directory.resolve("their-store").toString()));
        driver.demote(volume);
        eventually(() -> theirs.promote(volume, false));

        assertFails(Status.Code.FAILED_PRECONDITION, () -> driver.csi.attach(volume, "node"));
        driver.disable(volume);
        driver.csi.delete(volume);
        driver.csi.delete(volume);
        assertThat(in(embedded)).isPresent();
        theirs.csi.expand(volume, 16 * MIB);
        eventually(() -> theirs.csi.delete(volume));
        assertThat(in(ceph)).isEmpty();
    }

    @Test
    void aSilentHomeHoldsNothingUpAndDoesNotGetTheHandleBackWhenItReturnsAsPrimary() {
        home.stall();
        promoteOnCeph(true);
        driver.csi.attach(volume, "node");
        home.resume();
        assertThat(clusterOfVolume()).isEqualTo("prod");
    }

    @Test
    void endingTheMirroringOfAStaleHomeDoesNotGiveItTheHandleBack() {
        promoteOnCeph(true);
        var atHome = HandleResolver.find(driver.clusters.connect("default", Map.of()), Kind.VOLUME, handle());
        MirroredVolume.of(atHome.orElseThrow()).disable();
        assertThat(clusterOfVolume()).isEqualTo("prod");
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void aStaleHomeDoesNotGetTheHandleWhileTheNewPrimaryIsOutOfReach(boolean homeHeardOfIt) throws IOException {
        if (!homeHeardOfIt) {
            home.failReads(Errno.TIMED_OUT);
        }
        promoteOnCeph(true);
        home.heal();
        Files.writeString(directory.resolve("ours/prod.userKey"), "mistyped");
        assertThatThrownBy(() -> driver.csi.attach(volume, "node"))
                .hasMessageContainingAll("until cluster 'prod' answers", "userKey");
    }

    private String clusterOfVolume() {
        return new HandleResolver(driver.clusters).clusterOf(Kind.VOLUME, handle());
    }

    private Handle handle() {
        return Handle.of("volume", volume.getVolumeId());
    }

    @Test
    void aMovedVolumeKeepsItsRetentionAndIsListedOnce() {
        volume = TravellingRecordTest.withClass(driver.csi, TravellingRecordTest.CLASS)
                .create("pvc-1", 8 * MIB);
        TravellingRecordTest.snapshot(driver.csi, "tuesday", volume);
        driver.enable(volume, Map.of("mirroringMode", "journal"));
        eventually(() -> assertThat(
                        new MirroredImage(ceph, in(ceph).orElseThrow()).status().lastSync())
                .isPresent());
        moveAndDropTheOldCopy();
        assertThat(listing()).containsExactly("shop/orders live [tuesday]");

        driver.csi.delete(volume);

        assertThat(listing()).containsExactly("shop/orders deleted [tuesday]");
    }

    @Test
    void whileBothStoresHaveItItIsListedOnceUnderItsPvsHandle() {
        driver.demote(volume);
        eventually(() -> promoteOnCeph(false));
        driver.csi.attach(volume, "node");

        assertThat(listing()).containsExactly("default/pvc live [monday]");
        assertThat(driver.csi
                        .controller()
                        .listVolumes(ListVolumesRequest.getDefaultInstance())
                        .getEntriesList())
                .filteredOn(entry ->
                        Handle.uuidOf(entry.getVolume().getVolumeId()).equals(Handle.uuidOf(volume.getVolumeId())))
                .map(entry ->
                        entry.getVolume().getVolumeId() + entry.getStatus().getPublishedNodeIdsList())
                .containsExactly(volume.getVolumeId() + "[node]");
    }

    @Test
    void aMovedVolumeAndAllThatComesOfItCanBeClonedWithItsOwnClass() {
        moveAndDropTheOldCopy();

        Volume clone = driver.csi.cloneOf("clone", 0, volume);
        List<Volume> made = List.of(
                clone,
                driver.csi.cloneOf("clone-of-clone", 0, clone),
                driver.csi.restore("from-before", 0, snapshot),
                driver.csi.restore("from-after", 0, driver.csi.snapshot("after", clone)));

        assertThat(made)
                .map(each -> Handle.of("volume", each.getVolumeId()).clusterId())
                .containsOnly("prod");
        assertThat(driver.csi.cloneOf("clone", 0, volume)).isEqualTo(clone);
        Volume stranger = TravellingRecordTest.withClass(driver.csi, Map.of("clusterID", "prod"))
                .create("stranger", MIB);
        assertFails(Status.Code.INVALID_ARGUMENT, () -> driver.csi.cloneOf("refused", 0, stranger));
    }

    /** No daemon runs on the embedded site, so this does what one would. */
    private void moveAndDropTheOldCopy() {
        driver.demote(volume);
        eventually(() -> promoteOnCeph(false));
        driver.disable(volume);
        new MirroredImage(embedded, in(embedded).orElseThrow()).disable(true);
        IdempotentRbd.moveToTrash(
                new Images(embedded, embedded.pool(pool.name()).defaultNamespace()),
                nameOf(volume),
                Duration.ofDays(1));
    }

    /** Other tests may have volumes in the same Ceph cluster. */
    private List<String> listing() {
        return new VolumeCatalog(driver.clusters)
                .list().stream()
                        .filter(known -> known.entry().uuid().equals(Handle.uuidOf(volume.getVolumeId())))
                        .map(TravellingRecordTest::row)
                        .toList();
    }

    /** As the operator does it. */
    private void promoteOnCeph(boolean force) {
        Handle handle = handle();
        var entry = HandleResolver.findOrAdopt(driver.clusters.connect("prod", Map.of()), Kind.VOLUME, handle)
                .orElseThrow();
        MirroredVolume.of(new ClusterResolver(driver.clusters).adopt(entry, handle))
                .promote(force);
    }

    private Optional<ImageRef> in(ObjectStore store) {
        return new Images(store, store.pool(pool.name()).defaultNamespace()).find(nameOf(volume));
    }

    private SiteDriver driver(String name, Supplier<ObjectStore> ownStore) throws IOException {
        Path own = Files.createDirectories(directory.resolve(name));
        var user = (Route.CephUser) new Site(ceph, pool.name())
                .createToken(new StoreAddress.Ceph(null))
                .route();
        String monitor = user.monitors().replaceFirst("\\[v2:([^,]*),.*", "$1");
        Files.writeString(
                own.resolve("config.json"), "[{\"clusterID\": \"prod\", \"monitors\": [\"" + monitor + "\"]}]");
        Files.writeString(own.resolve("prod.userID"), user.user());
        Files.writeString(own.resolve("prod.userKey"), user.key());
        return keep(new SiteDriver(own, ownStore, pool.name()));
    }

    private <T extends AutoCloseable> T keep(T resource) {
        resources.push(resource);
        return resource;
    }
}
