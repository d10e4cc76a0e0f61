package io.spirula.e2e.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.spirula.csi.client.CsiClient;
import io.spirula.proto.csi.ListVolumesRequest;
import io.spirula.proto.csi.Snapshot;
import io.spirula.proto.csi.Volume;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Consumer;
import java.util.function.IntConsumer;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** The controller's calls over gRPC, one at a time and in a burst. */
@Tag("bench")
@Timeout(value = 1, unit = TimeUnit.HOURS)
class ControlPathBench {
    private static final long GIB = 1L << 30;
    private static final int ROUNDS = 31;

    /** With fewer the server is still compiling its code, and the later cases look better than the first. */
    private static final int WARM_UP_ROUNDS = 1200;

    private static final int BURST = 100;
    private static final int UUID_CHARS = 36;
    private static final int MANY = Integer.getInteger("spirula.bench.volumes", 10_000);

    private final AtomicInteger names = new AtomicInteger();
    private final Report report = Report.begin(
            "Control calls, in ms at the median", "Case", "CreateVolume", "CreateSnapshot", "Restore", "Clone");

    /** The driver makes no clone of a volume that was never written. */
    private Consumer<Volume> soil;

    @TempDir
    private Path directory;

    @Test
    void embeddedStore() {
        var listings = new LinkedHashMap<Integer, Figures>();
        try (var driver = Standalone.start(directory, directory.resolve("store"));
                var store = Stores.open(directory.resolve("store").toString())) {
            soil = volume -> writeTo(store, "rbd", volume);
            var client = driver.client();
            calls(client, GIB, WARM_UP_ROUNDS);
            for (int count : List.of(BURST, MANY)) {
                IntStream.range(list(client), count).parallel().forEach(_ -> client.create(name(), GIB));
                report.row(String.format(Locale.ROOT, "embedded, %,d volumes", count), calls(client, GIB, ROUNDS));
                listings.put(count, Figures.repeat(5, () -> Figures.millis(() -> list(client))));
                if (count == BURST) {
                    report.row("embedded, 16 TiB", calls(client, 16 * 1024 * GIB, ROUNDS));
                    report.row("embedded, all of a burst of 100", burst(client));
                }
            }
        }
        var lists = Report.begin("ListVolumes on the embedded store", "Volumes", "ms", "µs a volume");
        listings.forEach((count, millis) -> lists.row(count, millis, millis.median() * 1000 / count));
    }

    @Test
    void ceph() throws IOException {
        try (var ceph = CephLab.connect();
                var script = getClass().getResourceAsStream("/librbd-timings.py");
                var driver = Standalone.start(directory, "ceph:" + CephLab.config())) {
            String pool = ceph.createPool("bench-" + UUID.randomUUID()).name();
            try {
                soil = volume -> writeTo(ceph, pool, volume);
                var client = driver.client().withClass(Map.of("pool", pool), Map.of());
                calls(client, GIB, ROUNDS);
                var ours = calls(client, GIB, ROUNDS);
                var lines = Child.run(
                        "/usr/bin/python3",
                        "-c",
                        new String(script.readAllBytes(), UTF_8),
                        CephLab.config(),
                        pool,
                        ROUNDS);
                var librbd = IntStream.range(0, 3)
                        .mapToObj(call -> Figures.of(
                                lines.lines().mapToDouble(line -> Double.parseDouble(line.split(" ")[call]))))
                        .map(Figures::median)
                        .toList();
                // A clone of a volume is a snapshot and a clone of that.
                var peer = Stream.concat(librbd.stream(), Stream.of(librbd.get(1) + librbd.get(2)))
                        .toList();
                report.row("Ceph", ours);
                report.row("librbd's own calls", peer);
                report.row(
                        "Ceph / librbd",
                        IntStream.range(0, 4)
                                .mapToObj(i -> ours.get(i).median() / peer.get(i))
                                .toList());
                report.row("Ceph, all of a burst of 100", burst(client));
            } finally {
                ceph.deletePool(pool);
            }
        }
    }

    /** Each round deletes what it made. */
    private List<Figures> calls(CsiClient client, long bytes, int rounds) {
        var times = new double[4][rounds];
        for (int round = 0; round < rounds; round++) {
            var volumes = new ArrayList<Volume>();
            var snapshots = new ArrayList<Snapshot>();
            times[0][round] = Figures.millis(() -> volumes.add(client.create(name(), bytes)));
            soil.accept(volumes.getFirst());
            times[1][round] = Figures.millis(() -> snapshots.add(client.snapshot(name(), volumes.getFirst())));
            times[2][round] = Figures.millis(() -> volumes.add(client.restore(name(), bytes, snapshots.getFirst())));
            times[3][round] = Figures.millis(() -> volumes.add(client.cloneOf(name(), bytes, volumes.getFirst())));
            snapshots.forEach(client::delete);
            volumes.reversed().forEach(client::delete);
        }
        return Stream.of(times).map(Arrays::stream).map(Figures::of).toList();
    }

    private List<Double> burst(CsiClient client) {
        var volumes = new Volume[BURST];
        var snapshots = new Snapshot[BURST];
        var restored = new Volume[BURST];
        var clones = new Volume[BURST];
        double creating = together(i -> volumes[i] = client.create(name(), GIB));
        Stream.of(volumes).forEach(soil);
        var millis = List.of(
                creating,
                together(i -> snapshots[i] = client.snapshot(name(), volumes[i])),
                together(i -> restored[i] = client.restore(name(), GIB, snapshots[i])),
                together(i -> clones[i] = client.cloneOf(name(), GIB, volumes[i])));
        together(i -> {
            client.delete(snapshots[i]);
            Stream.of(clones[i], restored[i], volumes[i]).forEach(client::delete);
        });
        return millis;
    }

    private static void writeTo(ObjectStore store, String pool, Volume volume) {
        String handle = volume.getVolumeId();
        String name = "csi-vol-" + handle.substring(handle.length() - UUID_CHARS);
        var images = new Images(store, store.pool(pool).defaultNamespace());
        try (var image = Image.open(store, images.find(name).orElseThrow(), Access.SHARED)) {
            Futures.await(image.write(0, MemorySegment.ofArray(new byte[] {1})));
        }
    }

    private static double together(IntConsumer call) {
        return Figures.millis(() -> IntStream.range(0, BURST)
                .mapToObj(i -> CompletableFuture.runAsync(() -> call.accept(i), Thread::startVirtualThread))
                .toList()
                .forEach(CompletableFuture::join));
    }

    private static int list(CsiClient client) {
        int count = 0;
        var request = ListVolumesRequest.newBuilder().setMaxEntries(500);
        do {
            var page = client.controller().listVolumes(request.build());
            count += page.getEntriesCount();
            request.setStartingToken(page.getNextToken());
        } while (!request.getStartingToken().isEmpty());
        return count;
    }

    private String name() {
        return "bench-" + names.incrementAndGet();
    }
}
