package io.spirula.csi.controller;

import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.grpc.Status;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.spirula.csi.client.CsiClient;
import io.spirula.csi.controller.background.FailureReporter;
import io.spirula.csi.controller.catalog.KnownVolume;
import io.spirula.csi.controller.catalog.VolumeCatalog;
import io.spirula.csi.controller.image.Flattener;
import io.spirula.csi.controller.trash.TrashReaper;
import io.spirula.csi.placement.Clusters;
import io.spirula.csi.request.Handle;
import io.spirula.csi.server.CsiEndpoint;
import io.spirula.proto.csi.BlockMetadata;
import io.spirula.proto.csi.GetMetadataDeltaRequest;
import io.spirula.proto.csi.ListSnapshotsRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Namespace;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.OmapKeys;
import io.spirula.rbd.store.Omaps;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.testing.CephLab;
import io.spirula.rbd.testing.FaultyStore;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.assertj.core.api.AbstractThrowableAssert;
import org.assertj.core.api.ThrowableAssert.ThrowingCallable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.io.TempDir;

/** A controller on an embedded store, reached through its socket, that can be killed and started again. */
abstract class ControllerRig {
    static final long MIB = 1 << 20;

    /** Objects that stay, empty, in a pool that has had volumes. */
    private static final Set<String> INDEXES = Set.of(
            "rbd_directory",
            "rbd_trash",
            "rbd_children",
            "csi.volumes.default",
            "csi.snaps.default",
            "csi.groups.default",
            "spirula.flatten",
            "spirula.deleted",
            "spirula.groupsnaps");

    String pool = "rbd";
    Flattener.SnapshotLimits snapshotLimits = Flattener.SnapshotLimits.DEFAULT;
    Path directory;
    ObjectStore store;
    Namespace namespace;
    FaultyStore faulty;
    ControllerService service;
    CsiClient client;
    Clusters clusters;
    final MeterRegistry meters = new SimpleMeterRegistry();
    private final Deque<AutoCloseable> process = new ArrayDeque<>();

    @BeforeEach
    void open(@TempDir Path temporary) throws Exception {
        directory = temporary;
        store = openStore();
        namespace = store.pool(pool).defaultNamespace();
        restart();
    }

    ObjectStore openStore() {
        return Stores.open(directory.resolve("store").toString());
    }

    @AfterEach
    void close() throws Exception {
        stop();
        store.deletePool(pool);
        store.close();
    }

    /** With a pool of the test's own. */
    ObjectStore openCeph() {
        RadosStore ceph = CephLab.connect();
        pool = CephLab.createPool(ceph).name();
        return ceph;
    }

    void restart() throws Exception {
        stop();
        faulty = new FaultyStore(store.newSession());
        process.push(faulty);
        clusters = new Clusters(Optional.of(faulty::newSession), directory.resolve("config.json"), directory);
        process.push(clusters);
        service = new ControllerService(clusters, _ -> true, meters, snapshotLimits);
        process.push(service);
        var endpoint = new CsiEndpoint(directory.resolve("csi.sock"));
        process.push(endpoint.serve(service.services()));
        client = CsiClient.connect(endpoint).withClass(Map.of("pool", pool), Map.of());
        process.push(client);
    }

    private void stop() throws Exception {
        while (!process.isEmpty()) {
            process.pop().close();
        }
    }

    /** A client whose class has these further keys and values. */
    CsiClient withParameters(String... keysAndValues) {
        var parameters = new HashMap<>(client.parameters());
        for (int i = 0; i < keysAndValues.length; i += 2) {
            parameters.put(keysAndValues[i], keysAndValues[i + 1]);
        }
        return client.withClass(parameters, Map.of());
    }

    VolumeCatalog catalog() {
        return new VolumeCatalog(clusters);
    }

    KnownVolume known(Volume volume) {
        return catalog().list().stream()
                .filter(found -> found.entry().uuid().equals(Handle.uuidOf(volume.getVolumeId())))
                .findFirst()
                .orElseThrow();
    }

    /** Purges what has been deleted for longer than its retention, as if so much time had passed. */
    void reapAfter(Duration time) {
        new TrashReaper(new FailureReporter(meters, clusters.clock()), meters)
                .run(
                        clusters.connect(Clusters.DEFAULT_ID, Map.of()),
                        Instant.now().plus(time));
    }

    void put(String object, String key, String value) {
        Futures.await(store.write(namespace.object(object), new Change.SetOmap(Map.of(key, value.getBytes(UTF_8)))));
    }

    Images images() {
        return new Images(store, namespace);
    }

    ImageRef imageOf(Volume volume) {
        return images().find(volume.getVolumeContextOrThrow("imageName")).orElseThrow();
    }

    Volume volumeWith(String name, long marker) {
        Volume volume = client.create(name, 8 * MIB);
        write(volume, 0, marker);
        return volume;
    }

    void write(Volume volume, int slot, long marker) {
        try (var image = Image.open(store, imageOf(volume), Access.SHARED)) {
            Futures.await(image.write(slot * 4096L, Arena.ofAuto().allocateFrom(JAVA_LONG, marker)));
        }
    }

    long read(Volume volume, int slot) {
        try (var image = Image.open(store, imageOf(volume), Access.READ_ONLY)) {
            MemorySegment marker = Arena.ofAuto().allocate(JAVA_LONG);
            Futures.await(image.read(slot * 4096L, marker));
            return marker.get(JAVA_LONG, 0);
        }
    }

    List<Snapshot> snapshots(ListSnapshotsRequest.Builder request) {
        return client.controller().listSnapshots(request.build()).getEntriesList().stream()
                .map(entry -> entry.getSnapshot())
                .toList();
    }

    /** Asks for two ranges a reply, so that there are several replies. */
    List<BlockMetadata> changed(Snapshot base, Snapshot target, long offset) {
        var request = GetMetadataDeltaRequest.newBuilder()
                .setBaseSnapshotId(base.getSnapshotId())
                .setTargetSnapshotId(target.getSnapshotId())
                .setStartingOffset(offset)
                .setMaxResults(2);
        var ranges = new ArrayList<BlockMetadata>();
        client.snapshotMetadata().getMetadataDelta(request.build()).forEachRemaining(reply -> {
            assertThat(reply.getBlockMetadataCount()).isLessThanOrEqualTo(2);
            assertThat(reply.getVolumeCapacityBytes()).isEqualTo(target.getSizeBytes());
            ranges.addAll(reply.getBlockMetadataList());
        });
        return ranges;
    }

    Map<String, String> omap(String object) {
        var values = new TreeMap<String, String>();
        Omaps.list(store, namespace.object(object), "")
                .forEach((key, value) -> values.put(OmapKeys.toText(key), new String(value, UTF_8)));
        return values;
    }

    /** Every object, and every key of an index, that the pool still has. */
    List<String> leftovers() {
        var names = new ArrayList<String>();
        store.listObjects(namespace, names::add);
        // Ceph takes too long to trim snapshots, and lists a removed object until then.
        names.removeIf(name -> INDEXES.contains(name)
                || name.equals("rbd_info")
                || (store instanceof RadosStore
                        && Futures.awaitFound(store.read(namespace.object(name), new Query.Size()))
                                .isEmpty()));
        INDEXES.forEach(index -> omap(index).keySet().forEach(key -> names.add(index + ": " + key)));
        return names;
    }

    /** Waits, since a store lists a removed object until it has trimmed its snapshots. */
    void assertNothingLeft(String when) {
        await().pollInterval(Duration.ofMillis(2))
                .atMost(Duration.ofMinutes(1))
                .untilAsserted(() -> assertThat(leftovers()).as(when).isEmpty());
    }

    static AbstractThrowableAssert<?, ?> assertFails(Status.Code code, ThrowingCallable call) {
        return assertThatThrownBy(call).hasMessageStartingWith(code + ": ");
    }
}
