package io.spirula.cli.stream;

import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.cli.Cli;
import io.spirula.cli.Spirula;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Extents;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageMetadata;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.rados.RadosStore;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.CephLab;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Streams of an image with data on both sides of 4 GiB pass between {@code rbd} on Ceph and {@code spirula}. */
@Tag("ceph")
class StreamsBesideRbdTest {
    private static final long FOUR_GIB = 1L << 32;
    private static final int WINDOW_BYTES = 1 << 20;

    private static final int WINDOWS = 3;

    /** A tool, with its store and a pool. */
    private record Side(ObjectStore store, String pool, Function<String, String> tool, List<String> command) {
        void run(String words, Object... values) {
            var _ = tool.apply(words.formatted(values).replace("POOL", pool));
        }

        List<String> command(String words) {
            return Stream.concat(
                            command.stream(),
                            Stream.of(words.replace("POOL", pool).split(" ", -1)))
                    .toList();
        }

        Images images() {
            return new Images(store, store.pool(pool).defaultNamespace());
        }

        ImageRef find(String name) {
            return images().find(name).orElseThrow();
        }
    }

    private Path directory;
    private RadosStore ceph;
    private Side theirs;
    private Side ours;

    @BeforeEach
    void open(@TempDir Path temporary) {
        directory = temporary;
        ceph = CephLab.connect();
        theirs = new Side(
                ceph,
                CephLab.createPool(ceph).name(),
                words -> CephLab.rbd((words + " --no-progress").split(" ", -1)),
                List.of("rbd", "-c", CephLab.config().toString(), "--no-progress"));
        String address = directory.resolve("store").toString();
        ours = new Side(
                Stores.open(address),
                "rbd",
                words -> new Cli(words.split(" ", 2)[0], address).run(words.split(" ", 2)[1]),
                List.of(
                        Path.of(System.getProperty("java.home"), "bin/java").toString(),
                        "@" + Path.of(System.getProperty("spirula.root"), "build/jvm.options"),
                        "-XX:TieredStopAtLevel=1",
                        "-cp",
                        System.getProperty("java.class.path"),
                        Spirula.class.getName(),
                        "--store",
                        address));
    }

    @AfterEach
    void close() {
        ours.store.close();
        ceph.deletePool(theirs.pool);
        ceph.close();
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void archivesAndDiffsPass(boolean fromRbd) throws Exception {
        Side from = fromRbd ? theirs : ours;
        Side to = fromRbd ? ours : theirs;
        makeHistory(from, FOUR_GIB);
        String head = state(from, "a", "");

        from.run("export --export-format 2 POOL/a %s/whole", directory);
        to.run("import --export-format 2 %s/whole POOL/whole", directory);
        for (String snapshot : List.of("one", "two", "")) {
            assertThat(state(to, "whole", snapshot)).isEqualTo(state(from, "a", snapshot));
        }
        ImageHeader whole = Image.describe(to.store, to.find("whole"));
        assertThat(whole.layout().order()).isEqualTo(23);
        assertThat(whole.snapshot("one").orElseThrow().protection()).isEqualTo(Snapshot.Protection.PROTECTED);
        assertThat(new ImageMetadata(to.store, whole.image()).all()).containsEntry("owner", "ledger");

        // Spirula skips a file's holes, so for it alone a raw file of this size is quick.
        ours.run("export POOL/%s %s/raw", fromRbd ? "whole" : "a", directory);
        ours.run("import %s/raw POOL/raw", directory);
        assertThat(state(ours, "raw", "")).isEqualTo(head);

        from.run("export-diff POOL/a@one %s/first", directory);
        from.run("export-diff --from-snap one POOL/a@two %s/second", directory);
        to.images().create("steps", 0, ImageOptions.DEFAULT);
        to.run("import-diff %s/first POOL/steps", directory);
        to.run("import-diff %s/second POOL/steps", directory);
        assertThat(state(to, "steps", "two")).isEqualTo(state(from, "a", "two"));
        pipe(from.command("export-diff --from-snap two POOL/a -"), to.command("import-diff - POOL/steps"));
        assertThat(state(to, "steps", "")).isEqualTo(head);

        to.run("merge-diff %1$s/first %1$s/second %1$s/merged", directory);
        from.images().create("merged", 0, ImageOptions.DEFAULT);
        from.run("import-diff %s/merged POOL/merged", directory);
        assertThat(state(from, "merged", "two")).isEqualTo(state(from, "a", "two"));
    }

    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void rawFilesAndPipesPass(boolean fromRbd) throws Exception {
        passRaw(fromRbd, 16 << 20);
    }

    /** Each case moves 4 GiB of zeros twice. */
    @Tag("soak")
    @ParameterizedTest
    @ValueSource(booleans = {true, false})
    void rawFilesAndPipesPassBeyondFourGib(boolean fromRbd) throws Exception {
        passRaw(fromRbd, FOUR_GIB);
    }

    private void passRaw(boolean fromRbd, long boundary) throws Exception {
        Side from = fromRbd ? theirs : ours;
        Side to = fromRbd ? ours : theirs;
        makeHistory(from, boundary);
        String head = state(from, "a", "");

        from.run("export POOL/a %s/raw", directory);
        to.run("import %s/raw POOL/raw", directory);
        assertThat(state(to, "raw", "")).isEqualTo(head);

        pipe(from.command("export POOL/a -"), to.command("import - POOL/piped"));
        assertThat(state(to, "piped", "")).isEqualTo(head);
    }

    /** Writes into three windows: at the start, across the boundary and beyond it. */
    private static void makeHistory(Side side, long boundary) {
        side.images()
                .create(
                        "a",
                        boundary + (80 << 20),
                        ImageOptions.DEFAULT.withOrder(23).withMetadata(Map.of("owner", "ledger")));
        var random = new SplittableRandom(1);
        try (var image = Image.open(side.store, side.find("a"), Access.SHARED)) {
            for (String snapshot : List.of("one", "two", "")) {
                for (long window : List.of(0L, boundary - WINDOW_BYTES / 2, boundary + (64 << 20))) {
                    var data = new byte[WINDOW_BYTES / 2];
                    random.nextBytes(data);
                    Futures.await(image.write(window + random.nextInt(data.length), MemorySegment.ofArray(data)));
                    Futures.await(image.writeZeroes(window + random.nextInt(data.length), 70_000));
                }
                image.resize(image.size() + (1 << 20));
                if (!snapshot.isEmpty()) {
                    image.createSnapshot(snapshot);
                }
            }
            image.protect("one");
        }
    }

    /** The size, and a digest of each block that is not all zeros, by its offset. */
    private static String state(Side side, String name, String snapshot) {
        ImageRef ref = side.find(name);
        long id = snapshot.isEmpty()
                ? ObjectStore.HEAD
                : Image.describe(side.store, ref)
                        .snapshot(snapshot)
                        .orElseThrow()
                        .id();
        try (var image = snapshot.isEmpty()
                ? Image.open(side.store, ref, Access.READ_ONLY)
                : Image.openSnapshot(side.store, new SnapshotRef(ref, id))) {
            var digests = new TreeMap<Long, UUID>();
            Extents.of(side.store, ref, id).stream()
                    .flatMapToLong(range ->
                            LongStream.rangeClosed(range.offset() / WINDOW_BYTES, (range.end() - 1) / WINDOW_BYTES))
                    .distinct()
                    .forEach(block -> {
                        var bytes = new byte[WINDOW_BYTES];
                        Futures.await(image.read(block * WINDOW_BYTES, MemorySegment.ofArray(bytes)));
                        if (!Arrays.equals(bytes, new byte[WINDOW_BYTES])) {
                            digests.put(block, UUID.nameUUIDFromBytes(bytes));
                        }
                    });
            assertThat(digests).hasSizeGreaterThanOrEqualTo(WINDOWS);
            return image.size() + " " + digests;
        }
    }

    private void pipe(List<String> writer, List<String> reader) throws Exception {
        Path errors = directory.resolve("errors");
        var builders = Stream.of(writer, reader)
                .map(command ->
                        new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.appendTo(errors.toFile())))
                .toList();
        List<Process> processes = ProcessBuilder.startPipeline(builders);
        try {
            processes.getFirst().getOutputStream().close();
            for (Process process : processes) {
                assertThat(process.waitFor()).as(Files.readString(errors)).isZero();
            }
        } finally {
            processes.forEach(Process::destroyForcibly);
        }
    }
}
