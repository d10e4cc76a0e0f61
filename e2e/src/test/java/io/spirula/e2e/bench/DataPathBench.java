package io.spirula.e2e.bench;

import io.spirula.e2e.bench.Fio.Load;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.testing.CephLab;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.EnumMap;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

/** fio's nbd engine on a filled image of 1 GiB, served by Spirula and by each peer in turn. */
@Tag("bench")
@Timeout(value = 1, unit = TimeUnit.HOURS)
class DataPathBench {
    private static final List<Load> ALL = List.of(Load.values());
    private static final List<Load> WRITES = List.of(Load.RANDOM_WRITE);
    private static final String JOURNALED =
            "--image-feature=layering,exclusive-lock,object-map,fast-diff,deep-flatten,journaling";
    private static final int DEPTH = 8;

    private final Map<String, Map<Load, Figures>> results = new HashMap<>();
    private final Report speeds = Report.begin("Operations a second", "Server", ALL);

    @TempDir
    private Path directory;

    @Test
    void embeddedStore() throws IOException {
        files();
        embedded();
        printRatios(
                "embedded / raw file",
                "embedded / qcow2",
                "after a snapshot / qcow2",
                "clone 8 deep / embedded",
                "journaling / embedded");
        var plotted = new LinkedHashMap<String, Map<Load, Double>>();
        for (String server : List.of("embedded", "qcow2")) {
            plotted.put(
                    server,
                    ALL.stream()
                            .collect(Collectors.toMap(
                                    load -> load,
                                    load -> results.get(server).get(load).median()
                                            / results.get("raw file").get(load).median())));
        }
        Files.writeString(Path.of("target", "data-path.svg"), Plot.of("raw file", plotted));
    }

    @Test
    void ceph() {
        try (var ceph = CephLab.connect()) {
            String pool = ceph.createPool("bench-" + UUID.randomUUID()).name();
            try {
                onCeph(pool + "/disk");
            } finally {
                ceph.deletePool(pool);
            }
        }
        printRatios(
                "Spirula / librbd",
                "Spirula, journaling / Spirula",
                "librbd, journaling / librbd",
                "spirula bench / rbd bench");
    }

    private void files() throws IOException {
        Path file = directory.resolve("file");
        Child.run("qemu-img", "create", file, "1G");
        add("raw file", fillAndRun(ALL, Served.by(socket(), "nbdkit", "--foreground", "file", file, "--unix")));
        var best = new EnumMap<Load, Figures>(Load.class);
        for (String mode : List.of("threads", "io_uring")) {
            Child.run("qemu-img", "create", "-f", "qcow2", file, "1G");
            fillAndRun(ALL, qemu("qcow2", "--aio=" + mode, file))
                    .forEach((load, figures) -> best.merge(load, figures, (a, b) -> a.median() > b.median() ? a : b));
        }
        add("qcow2", best);
        Files.delete(file);
    }

    private void embedded() {
        String store = directory.resolve("store").toString();
        spirula(store, "create", "plain", "--size=1G");
        try (var served = Served.bySpirula(socket(), store, "plain");
                var session = Stores.open(store);
                var image = Image.open(
                        session,
                        new Images(session, session.pool("rbd").defaultNamespace())
                                .find("plain")
                                .orElseThrow(),
                        Access.SHARED)) {
            served.fio().fill();
            add("embedded", run(ALL, served, () -> {}));
            add("after a snapshot", run(ALL, served, () -> {
                image.purgeSnapshots(false);
                image.createSnapshot("s");
            }));
        }

        String clones = directory.resolve("clones").toString();
        spirula(clones, "create", "level0", "--size=1G");
        for (int level = 0; level < DEPTH; level++) {
            // Each ancestor supplies an equal share of the data.
            try (var served = Served.bySpirula(socket(), clones, "level" + level)) {
                served.fio()
                        .run(
                                Load.LARGE_WRITE,
                                "--offset=" + level * 1024 / DEPTH + "m",
                                "--size=" + 1024 / DEPTH + "m");
            }
            spirula(clones, "snap", "create", "level" + level + "@s");
            spirula(clones, "clone", "level" + level + "@s", "level" + (level + 1));
        }
        try (var served = Served.bySpirula(socket(), clones, "level" + DEPTH)) {
            add("clone 8 deep", run(ALL, served, () -> {}));
        }

        String journaled = directory.resolve("journaled").toString();
        spirula(journaled, "create", "disk", "--size=1G", JOURNALED);
        add("journaling", fillAndRun(WRITES, Served.bySpirula(socket(), journaled, "disk")));
    }

    private void onCeph(String image) {
        String store = "ceph:" + CephLab.config();
        String url = "rbd:" + image + ":conf=" + CephLab.config();
        // An OSD slows as random writes break an object up, so each server gets a new image.
        BiConsumer<List<String>, Runnable> onNewImage = (flags, work) -> {
            spirula(store, "create", image, "--size=1G", flags);
            work.run();
            spirula(store, "rm", image);
        };
        Supplier<Served> librbd = () -> qemu("raw", "--cache=none", url);
        Supplier<Served> ours = () -> Served.bySpirula(socket(), store, image);
        onNewImage.accept(List.of(), () -> add("librbd", fillAndRun(ALL, librbd.get())));
        onNewImage.accept(List.of(), () -> add("Spirula", fillAndRun(ALL, ours.get())));
        onNewImage.accept(List.of(JOURNALED), () -> add("librbd, journaling", fillAndRun(WRITES, librbd.get())));
        onNewImage.accept(List.of(JOURNALED), () -> add("Spirula, journaling", fillAndRun(WRITES, ours.get())));
        for (String tool : List.of("rbd", Child.SPIRULA)) {
            onNewImage.accept(List.of(), () -> {
                fillAndRun(List.of(), ours.get());
                Figures reads = ownBench(tool, image, "read", "500M");
                Figures writes = ownBench(tool, image, "write", "250M");
                add(Path.of(tool).getFileName() + " bench", Map.of(Load.RANDOM_READ, reads, Load.RANDOM_WRITE, writes));
            });
        }
    }

    /** Without librbd's cache, which answers a write before the OSD has it. */
    private static Figures ownBench(String tool, String image, String type, String total) {
        return Figures.repeat(Fio.ROUNDS, () -> {
            String output = Child.run(
                    tool,
                    List.of("bench", image, "-c", CephLab.config(), "--io-type", type),
                    List.of("--io-pattern=rand", "--io-threads=32", "--io-total=" + total),
                    tool.equals("rbd") ? List.of("--rbd-cache=false") : List.of());
            return Double.parseDouble(output.replaceFirst("(?s).*elapsed:.*?ops/sec: +(\\S+).*", "$1"));
        });
    }

    private Served qemu(String format, String mode, Object image) {
        return Served.by(socket(), "qemu-nbd", "--persistent", "--format=" + format, mode, image, "--socket");
    }

    private static Map<Load, Figures> fillAndRun(List<Load> loads, Served served) {
        try (served) {
            served.fio().fill();
            return run(loads, served, () -> {});
        }
    }

    private static Map<Load, Figures> run(List<Load> loads, Served served, Runnable prepare) {
        var measured = new EnumMap<Load, Figures>(Load.class);
        loads.forEach(load -> measured.put(load, served.fio().measure(load, prepare)));
        return measured;
    }

    private void add(String server, Map<Load, Figures> measured) {
        results.put(server, measured);
        speeds.row(
                server,
                ALL.stream()
                        .map(load -> Objects.toString(measured.get(load), ""))
                        .toList());
    }

    private void printRatios(String... pairs) {
        var ratios = Report.begin("Ratios", "Server / peer", ALL);
        for (String pair : pairs) {
            var server = results.get(pair.split(" / ")[0]);
            var peer = results.get(pair.split(" / ")[1]);
            ratios.row(
                    pair,
                    ALL.stream()
                            .map(load ->
                                    server.containsKey(load) ? server.get(load).against(peer.get(load)) : "")
                            .toList());
        }
    }

    private static void spirula(String store, Object... words) {
        Child.run(Child.SPIRULA, List.of(words), "--store", store);
    }

    private Path socket() {
        return directory.resolve("nbd.sock");
    }
}
