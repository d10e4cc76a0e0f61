package io.spirula.rbd.transfer;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.encoding.Encoder;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.Seeds;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.foreign.MemorySegment;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeSet;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;
import java.util.function.Supplier;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

class StreamTest {
    private static final int KIB = 1 << 10;
    private static final DoubleConsumer QUIET = _ -> {};
    private static final ImageOptions SMALL = ImageOptions.DEFAULT.withOrder(14);

    private Path directory;
    private ObjectStore store;
    private Images images;

    @BeforeEach
    void open(@TempDir Path temporary) {
        directory = temporary;
        store = Stores.open(directory.resolve("store").toString());
        images = new Images(store, store.pool("rbd").defaultNamespace());
    }

    @AfterEach
    void close() {
        store.close();
    }

    static LongStream seeds() {
        return LongStream.of(Seeds.of(0, 6, 60));
    }

    @ParameterizedTest
    @MethodSource("seeds")
    void randomHistoriesPassThroughEveryKindOfStream(long seed) {
        var random = new SplittableRandom(seed);
        var layout = random.nextBoolean() ? SMALL : SMALL.withStriping(4 * KIB, 3);
        ImageRef source = create("source", 128 * KIB, layout);
        ImageRef replayed = create("replayed", 0, SMALL);
        byte[] merged = {};
        for (int i = 0; i < 4; i++) {
            String name = "s" + i;
            edit(source, image -> {
                scramble(image, random);
                image.createSnapshot(name);
            });
            byte[] diff = diff(source, i == 0 ? "" : "s" + (i - 1), name, 1 + random.nextInt(2));
            apply(replayed, random.nextBoolean() ? pipe(diff) : file(diff));
            assertThat(content(replayed)).isEqualTo(content(source));
            byte[] before = merged;
            merged = i == 0 ? diff : written(out -> DiffMerge.merge(pipe(before), pipe(diff), out, QUIET));
        }
        ImageRef joined = create("joined", 0, SMALL);
        apply(joined, pipe(merged));
        assertThat(content(joined)).isEqualTo(content(source));

        edit(source, image -> scramble(image, random));
        ImageRef whole = importAs("whole", () -> Import.archive(pipe(export(source, Exporter::archive))));
        assertThat(state(whole)).isEqualTo(state(source));
        assertThat(diff(whole, "", "s1", 1)).satisfies(diff -> {
            ImageRef then = create("then", 0, SMALL);
            apply(then, pipe(diff));
            long id = Image.describe(store, source).snapshot("s1").orElseThrow().id();
            assertThat(content(then)).isEqualTo(export(source, exporter -> exporter.raw(id)));
        });
        byte[] raw = export(source, exporter -> exporter.raw(ObjectStore.HEAD));
        assertThat(content(importAs("piped", () -> Import.raw(pipe(raw))))).isEqualTo(content(source));
        assertThat(content(importAs("filed", () -> Import.raw(file(raw))))).isEqualTo(content(source));
    }

    @ParameterizedTest
    @ValueSource(ints = {1, 2})
    void aDiffThatIsCutAnywhereChangesNothing(int version) {
        Pair pair = pair(version);
        String before = state(pair.target);
        for (int length = 0; length < pair.diff.length; length++) {
            byte[] cut = Arrays.copyOf(pair.diff, length);
            // Rolling back is slow, and the middle of the data is all alike.
            if (length < 100 || length > pair.diff.length - 50) {
                assertThatThrownBy(() -> apply(pair.target, file(cut)))
                        .hasMessageMatching(".*(cut short|not a diff).*");
            }
            if (length % 997 == 0 || length == pair.diff.length - 1) {
                assertThatThrownBy(() -> apply(pair.target, pipe(cut)))
                        .hasMessageMatching(".*(cut short|not a diff).*");
                assertThat(state(pair.target)).isEqualTo(before);
            }
        }
        apply(pair.target, pipe(pair.diff));
        assertThat(state(pair.target)).isEqualTo(state(pair.source));
    }

    @Test
    void aCutDiffWithNoStartIsUndoneToo() {
        Pair pair = pair(1);
        ImageRef other = create("other", 8 * KIB, SMALL);
        edit(other, image -> write(image, 0, "its own".getBytes(UTF_8)));
        String before = state(other);
        byte[] whole = diff(pair.source, "", "two", 1);
        assertThatThrownBy(() -> apply(other, pipe(Arrays.copyOf(whole, whole.length - 1))))
                .hasMessageContaining("cut short");
        assertThat(state(other)).isEqualTo(before);
    }

    @Test
    void aManifestCatchesAFlippedByte() throws Exception {
        Pair pair = pair(1);
        String sum =
                HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(pair.diff));
        Path manifest = Files.writeString(directory.resolve("sums"), "\uFEFF" + sum + "  nightly.diff\r\n");
        byte[] flipped = pair.diff.clone();
        flipped[flipped.length / 2] ^= 1;
        String before = state(pair.target);
        for (Source source : List.of(file(flipped), pipe(flipped))) {
            assertThatThrownBy(() -> apply(pair.target, source.checkedBy(manifest)))
                    .hasMessageContaining("SHA-256");
            assertThat(state(pair.target)).isEqualTo(before);
        }
        apply(pair.target, pipe(pair.diff).checkedBy(manifest));
        assertThat(state(pair.target)).isEqualTo(state(pair.source));
    }

    @Test
    void aTargetThatHasChangedSinceTheStartIsRefusedUntilItIsRolledBack() {
        Pair pair = pair(1);
        edit(pair.target, image -> write(image, 60 * KIB, new byte[] {1}));
        String before = state(pair.target);
        assertThatThrownBy(() -> apply(pair.target, file(pair.diff))).hasMessageContaining("has changed since");
        assertThat(state(pair.target)).isEqualTo(before);
        assertThatThrownBy(() -> apply(create("stranger", 0, SMALL), file(pair.diff)))
                .hasMessageContaining("lacks the snapshot 'one'");
        edit(pair.target, image -> image.rollBack("one"));
        apply(pair.target, file(pair.diff));
        assertThatThrownBy(() -> apply(pair.target, file(pair.diff))).hasMessageContaining("already has the snapshot");
    }

    @Test
    void anExportThatIsCutLeavesNoImageAndNoObject() {
        byte[] whole = export(pair(2).source, Exporter::archive);
        Set<String> before = objects();
        for (int length : List.of(0, 20, 100, 150, whole.length / 2, whole.length - 1, whole.length + 1)) {
            assertThatThrownBy(() -> importAs("new", () -> Import.archive(pipe(Arrays.copyOf(whole, length)))))
                    .hasMessageMatching(".*(cut short|not an export|more bytes).*");
            assertThat(images.list()).containsOnlyKeys("source", "target");
        }
        await().untilAsserted(() -> assertThat(objects()).isEqualTo(before));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            1 | 73 0010000000000000 77 0010000000000000 0100000000000000 00 65 | past the image's end
            1 | 73 0010000000000000 7a 0100000000000000 ffffffffffffff7f 65    | past the image's end
            1 | 73 ffffffffffffffff 65                                         | more than 1 EiB
            1 | 74 ffffff7f                                                    | longer than 4096
            1 | 74 01000000 ff 65                                              | not UTF-8
            1 | 74 01000000 61 74 01000000 62 65                               | twice
            1 | 7a 0000000000000000 0100000000000000 74 01000000 61 65         | follows a change
            1 | 78 65                                                          | no record has the tag
            1 | 65 65                                                          | more bytes follow
            2 | 73 0900000000000000 0010000000000000 65                        | does not fit
            2 | 78 ffffffffffffffff 65                                         | too long
            2 | 78 ffffffffffffff7f 65                                         | cut short
            """)
    void aMalformedDiffIsRefusedWithItsFault(int version, String hex, String fault) {
        byte[] diff = new Encoder()
                .raw(DiffHeader.banner(version).getBytes(UTF_8))
                .raw(HexFormat.of().parseHex(hex.replace(" ", "")))
                .toBytes();
        ImageRef target = create("target", 8 * KIB, SMALL);
        edit(target, image -> write(image, 0, "its own".getBytes(UTF_8)));
        String before = state(target);
        for (Source source : List.of(file(diff), pipe(diff))) {
            assertThatThrownBy(() -> apply(target, source)).hasMessageContaining(fault);
            assertThat(state(target)).isEqualTo(before);
        }
    }

    @Test
    void aFailedExportLeavesNoFileAndNoneIsReplaced() throws IOException {
        Path out = Files.createDirectory(directory.resolve("out"));
        byte[] diff = pair(1).diff;
        assertThatThrownBy(() ->
                        Sink.toFile(out.resolve("new"), sink -> DiffMerge.merge(pipe(diff), pipe(diff), sink, QUIET)))
                .hasMessageContaining("but the second starts at");
        assertThat(out).isEmptyDirectory();
        Path old = Files.writeString(out.resolve("old"), "kept");
        assertThatThrownBy(() -> Sink.toFile(old, _ -> {})).hasMessageContaining("exists");
        assertThat(old).hasContent("kept");
    }

    /** Reading a tebibyte of zeros would outlast the test's time limit. */
    @Test
    void holesAreNeitherReadNorWritten() throws IOException {
        long size = 1L << 40;
        ImageRef source = create("source", size, ImageOptions.DEFAULT);
        edit(source, image -> write(image, size / 2, "half".repeat(KIB).getBytes(UTF_8)));
        Path file = directory.resolve("sparse");
        Sink.toFile(file, out -> new Exporter(store, source, out, QUIET).raw(ObjectStore.HEAD));
        assertThat(Files.size(file)).isEqualTo(size);
        ImageRef copy = importAs("copy", () -> Import.raw(Source.of(file)));
        assertThat(diff(copy, "", "", 1)).isEqualTo(diff(source, "", "", 1)).hasSizeLessThan(5 * KIB);
    }

    /** The target has the snapshot "one", and the diff leads from there to "two", with growth, a write and a discard. */
    private static final class Pair {
        final ImageRef source;
        final ImageRef target;
        final byte[] diff;

        Pair(ImageRef source, ImageRef target, byte[] diff) {
            this.source = source;
            this.target = target;
            this.diff = diff;
        }
    }

    private Pair pair(int version) {
        ImageRef source = create("source", 64 * KIB, SMALL);
        edit(source, image -> {
            write(image, 0, "a".repeat(40 * KIB).getBytes(UTF_8));
            image.createSnapshot("one");
            image.resize(96 * KIB);
            write(image, 0, "b".repeat(4 * KIB).getBytes(UTF_8));
            Futures.await(image.discard(16 * KIB, 16 * KIB));
            image.createSnapshot("two");
        });
        ImageRef target = create("target", 0, SMALL);
        apply(target, pipe(diff(source, "", "one", version)));
        return new Pair(source, target, diff(source, "one", "two", version));
    }

    private static void scramble(Image image, SplittableRandom random) {
        for (int step = 0; step < 8; step++) {
            int offset = random.nextInt((int) image.size());
            var data = new byte[1 + random.nextInt(Math.min(40 * KIB, (int) image.size() - offset))];
            random.nextBytes(data);
            switch (random.nextInt(5)) {
                case 0 -> image.resize(512L * random.nextInt(16, 400));
                case 1 -> Futures.await(image.writeZeroes(offset, data.length));
                default -> write(image, offset, data);
            }
        }
    }

    private ImageRef create(String name, long size, ImageOptions options) {
        images.create(name, size, options);
        return images.find(name).orElseThrow();
    }

    private ImageRef importAs(String name, Supplier<Import> opener) {
        try (var stream = opener.get()) {
            images.create(name, 0, stream.options(), ref -> edit(ref, image -> stream.fill(image, 4 * KIB, QUIET)));
        }
        return images.find(name).orElseThrow();
    }

    private void edit(ImageRef ref, Consumer<Image> work) {
        try (var image = Image.open(store, ref, Access.SHARED)) {
            work.accept(image);
        }
    }

    private static void write(Image image, long offset, byte[] data) {
        Futures.await(image.write(offset, MemorySegment.ofArray(data)));
    }

    private byte[] content(ImageRef ref) {
        try (var image = Image.open(store, ref, Access.READ_ONLY)) {
            var bytes = new byte[(int) image.size()];
            Futures.await(image.read(0, MemorySegment.ofArray(bytes)));
            return bytes;
        }
    }

    private String state(ImageRef ref) {
        byte[] bytes = content(ref);
        return Image.describe(store, ref).snapshots().stream()
                        .map(Snapshot::name)
                        .toList() + " " + bytes.length + " " + UUID.nameUUIDFromBytes(bytes);
    }

    private Set<String> objects() {
        var names = new TreeSet<String>();
        store.listObjects(store.pool("rbd").defaultNamespace(), names::add);
        names.removeIf(name -> !name.contains("."));
        return names;
    }

    private void apply(ImageRef target, Source diff) {
        new DiffImport(store, target, 4 * KIB, false, QUIET).apply(diff);
    }

    private byte[] diff(ImageRef ref, String from, String to, int version) {
        var header = Image.describe(store, ref);
        return export(ref, exporter -> exporter.diff(header.snapshot(from), header.snapshot(to), version, false));
    }

    private byte[] export(ImageRef ref, Consumer<Exporter> work) {
        return written(out -> work.accept(new Exporter(store, ref, out, QUIET)));
    }

    private static byte[] written(Consumer<Sink> writer) {
        var bytes = new ByteArrayOutputStream();
        Sink.toPipe("the pipe", bytes, writer);
        return bytes.toByteArray();
    }

    private static Source pipe(byte[] bytes) {
        return Source.pipe("the pipe", new ByteArrayInputStream(bytes));
    }

    private Source file(byte[] bytes) {
        try {
            return Source.of(Files.write(Files.createTempFile(directory, "stream", ""), bytes));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}
