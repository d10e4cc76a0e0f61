package io.spirula.e2e.bench;

import static org.assertj.core.api.Assertions.fail;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.repair.Scrub;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.stream.DoubleStream;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Compares work on two volumes that hold the same 32 MiB, and differ only in their size. */
@Tag("bench")
class SparseCostBench {
    private static final long MIB = 1 << 20;
    private static final List<Long> SIZES = List.of(1L << 30, 64L << 40);
    private static final int PIECES = 32;
    private static final int ROUNDS = 7;
    private static final int WARM_UP_ROUNDS = 20;
    private static final int SNAPSHOTS = 1000;

    @TempDir
    private Path directory;

    /** One way to do the three things, to the clone "clone" of a store. */
    private record Way(Runnable scrub, Runnable flatten, Runnable remove) {}

    @Test
    void size() {
        var report = Report.begin("Volumes that hold 32 MiB; milliseconds", "What", "1 GiB", "64 TiB", "Ratio");
        measure(
                report,
                "`spirula %s`",
                0,
                (path, _) -> new Way(
                        () -> Child.run(Child.SPIRULA, "scrub", "--store", path),
                        () -> Child.run(Child.SPIRULA, "flatten", "clone", "--store", path),
                        () -> Child.run(Child.SPIRULA, "rm", "clone", "--store", path)));
        measure(
                report,
                "%s, in a running process",
                WARM_UP_ROUNDS,
                (_, store) -> new Way(
                        () -> Scrub.run(store, store.pool("rbd"), _ -> List.of(), 0, finding -> fail(finding.text())),
                        () -> {
                            try (var clone = Image.open(
                                    store, images(store).find("clone").orElseThrow(), Access.SHARED)) {
                                clone.flatten();
                            }
                        },
                        () -> images(store).remove("clone")));
    }

    @Test
    void snapshots() {
        var report = Report.begin(
                "A volume of 1 GiB, by a client of the store's owner; milliseconds",
                "What",
                "No snapshot",
                SNAPSHOTS + " snapshots",
                "Ratio");
        try (var plain = Stores.open(directory.resolve("0").toString());
                var old = Stores.open(directory.resolve("1").toString())) {
            fill(plain, SIZES.getFirst());
            try (var image = Image.open(old, fill(old, SIZES.getFirst()), Access.SHARED)) {
                for (int i = 0; i < SNAPSHOTS; i++) {
                    write(image, i * MIB, 4096);
                    image.createSnapshot("s" + i);
                }
            }
            for (String verb : List.of("scrub", "du")) {
                List<Figures> figures = Stream.of("0", "1")
                        .map(store -> Figures.repeat(
                                3,
                                () -> Figures.millis(
                                        () -> Child.run(Child.SPIRULA, verb, "--store", directory.resolve(store)))))
                        .toList();
                report.row("`spirula " + verb + "`", figures, figures.getLast().against(figures.getFirst()));
            }
        }
    }

    /** The two sizes take turns. This process owns the stores, so a command is their client. */
    private void measure(Report report, String label, int warmUpRounds, BiFunction<Path, ObjectStore, Way> ways) {
        var times = new LinkedHashMap<String, List<DoubleStream.Builder>>();
        List<Path> paths = SIZES.stream()
                .map(size -> directory.resolve(warmUpRounds + "-" + size))
                .toList();
        try (var small = Stores.open(paths.getFirst().toString());
                var large = Stores.open(paths.getLast().toString())) {
            var stores = List.of(small, large);
            var bases = List.of(base(small, SIZES.getFirst()), base(large, SIZES.getLast()));
            for (int turn = -2 * warmUpRounds; turn < 2 * ROUNDS; turn++) {
                int size = Math.floorMod(turn, 2);
                images(stores.get(size)).clone(bases.get(size), "clone", ImageOptions.DEFAULT);
                Way way = ways.apply(paths.get(size), stores.get(size));
                for (var step : List.of(
                        Map.entry("scrub", way.scrub()),
                        Map.entry("flatten", way.flatten()),
                        Map.entry("rm", way.remove()))) {
                    double millis = Figures.millis(step.getValue());
                    if (turn >= 0) {
                        times.computeIfAbsent(
                                        step.getKey(), _ -> List.of(DoubleStream.builder(), DoubleStream.builder()))
                                .get(size)
                                .add(millis);
                    }
                }
            }
        }
        times.forEach((verb, bySize) -> {
            List<Figures> figures =
                    bySize.stream().map(each -> Figures.of(each.build())).toList();
            report.row(label.formatted(verb), figures, figures.getLast().against(figures.getFirst()));
        });
    }

    private static SnapshotRef base(ObjectStore store, long size) {
        ImageRef ref = fill(store, size);
        try (var image = Image.open(store, ref, Access.SHARED)) {
            return new SnapshotRef(ref, image.createSnapshot("base").id());
        }
    }

    /** The data is spread over the whole volume. */
    private static ImageRef fill(ObjectStore store, long size) {
        images(store).create("volume", size, ImageOptions.DEFAULT);
        ImageRef ref = images(store).find("volume").orElseThrow();
        try (var image = Image.open(store, ref, Access.SHARED)) {
            IntStream.range(0, PIECES).forEach(piece -> write(image, size / PIECES * piece, (int) MIB));
        }
        return ref;
    }

    private static void write(Image image, long offset, int length) {
        Futures.await(
                image.write(offset, MemorySegment.ofArray(new byte[length]).fill((byte) 1)));
    }

    private static Images images(ObjectStore store) {
        return new Images(store, store.pool("rbd").defaultNamespace());
    }
}
