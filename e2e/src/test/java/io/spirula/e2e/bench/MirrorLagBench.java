package io.spirula.e2e.bench;

import static io.spirula.rbd.testing.TwoSites.eventually;
import static java.lang.foreign.ValueLayout.JAVA_LONG;
import static org.assertj.core.api.Assertions.assertThat;

import io.spirula.rbd.connect.StoreAddress;
import io.spirula.rbd.connect.Stores;
import io.spirula.rbd.image.Access;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.ImageOptions;
import io.spirula.rbd.image.Images;
import io.spirula.rbd.mirror.MirroredImage;
import io.spirula.rbd.peers.Site;
import io.spirula.rbd.records.ImageRef;
import io.spirula.rbd.records.JournalOptions;
import io.spirula.rbd.records.MirrorMode;
import io.spirula.rbd.records.MirrorPeer;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.testing.CephLab;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * The time from a flushed write to its being readable on the copy, in journal mode. This process writes and reads; each
 * daemon is a process of its own.
 */
@Tag("bench")
class MirrorLagBench {
    private static final int BLOCK_BYTES = 4096;
    private static final int WARM_UP_WRITES = 100;
    private static final int WRITES = WARM_UP_WRITES + 500;
    private static final Duration BETWEEN_WRITES = Duration.ofMillis(50);
    private static final Duration BETWEEN_READS = Duration.ofMillis(2);

    private enum Daemon {
        SPIRULA,
        RBD_MIRROR
    }

    @TempDir
    Path directory;

    @Test
    void measure() throws Exception {
        var first = new StoreAddress.Ceph(CephLab.config());
        var second = new StoreAddress.Ceph(CephLab.secondConfig());
        var embedded = new StoreAddress.Directory(directory.resolve("primary"));
        var rows = List.of(
                row(
                        "embedded",
                        embedded,
                        "embedded",
                        new StoreAddress.Directory(directory.resolve("copy")),
                        Daemon.SPIRULA),
                row("embedded", embedded, "Ceph", second, Daemon.SPIRULA),
                row("Ceph", first, "Ceph", second, Daemon.SPIRULA),
                row("Ceph", first, "Ceph", second, Daemon.RBD_MIRROR));
        var report = Report.begin("The lag of mirroring", "Primary", "Copy", "Daemon", "Median, ms", "p99, ms");
        rows.forEach(row -> report.row(row));
    }

    private List<Object> row(String from, StoreAddress source, String to, StoreAddress target, Daemon daemon)
            throws Exception {
        String pool = "bench-" + UUID.randomUUID();
        try (ObjectStore primary = Stores.open(source);
                ObjectStore secondary = Stores.open(target)) {
            var images = new Images(primary, primary.createPool(pool).defaultNamespace());
            var copies = new Images(secondary, secondary.createPool(pool).defaultNamespace());
            var site = new Site(primary, pool);
            site.ensureEnabled();
            new Site(secondary, pool).importToken(site.createToken(source), MirrorPeer.Direction.RX, target);
            images.create("disk", 64 << 20, ImageOptions.DEFAULT);
            ImageRef image = images.find("disk").orElseThrow();
            new MirroredImage(primary, image).enable(MirrorMode.JOURNAL, JournalOptions.DEFAULT);
            try (var _ = start(daemon, target, pool)) {
                eventually(() -> assertThat(
                                new MirroredImage(secondary, copies.find("disk").orElseThrow())
                                        .status()
                                        .state()
                                        .name())
                        .isEqualTo("REPLAYING"));
                try (var writer = Image.open(primary, image, Access.SHARED);
                        var reader = Image.open(secondary, copies.find("disk").orElseThrow(), Access.READ_ONLY)) {
                    long[] lags = lagsInMillis(writer, reader);
                    return List.of(
                            from,
                            to,
                            daemon == Daemon.SPIRULA ? "spirula" : "rbd-mirror",
                            lags[lags.length / 2],
                            lags[lags.length * 99 / 100]);
                }
            } finally {

                primary.deletePool(pool);
                secondary.deletePool(pool);
            }
        }
    }

    private static Child start(Daemon daemon, StoreAddress target, String pool) {
        return switch (daemon) {
            case SPIRULA -> Child.start(Child.SPIRULA, "mirror", "daemon", pool, "--store", target);
            case RBD_MIRROR -> Child.start("env", "CEPH_CONF=" + CephLab.secondConfig(), "rbd-mirror", "-f");
        };
    }

    /** Sorted. Each write has a block of its own, and the reader waits for them in order. */
    private static long[] lagsInMillis(Image writer, Image reader) {
        var flushedAt = new long[WRITES];
        var writing = CompletableFuture.runAsync(
                () -> write(writer, flushedAt), Thread.ofPlatform().daemon()::start);
        var seenAt = new long[WRITES];
        MemorySegment block = Arena.ofAuto().allocate(BLOCK_BYTES, 8);
        for (int i = 0; i < WRITES; ) {
            Futures.await(reader.read((long) i * BLOCK_BYTES, block));
            if (block.get(JAVA_LONG, 0) == i + 1L) {
                seenAt[i++] = System.nanoTime();
            } else if (writing.isCompletedExceptionally()) {
                writing.join();
            } else {
                LockSupport.parkNanos(BETWEEN_READS.toNanos());
            }
        }
        writing.join();
        return IntStream.range(WARM_UP_WRITES, WRITES)
                .mapToLong(i -> Math.max(0, seenAt[i] - flushedAt[i]) / 1_000_000)
                .sorted()
                .toArray();
    }

    private static void write(Image writer, long[] flushedAt) {
        MemorySegment block = Arena.ofAuto().allocate(BLOCK_BYTES, 8);
        long start = System.nanoTime();
        for (int i = 0; i < WRITES; i++) {
            LockSupport.parkNanos(start + i * BETWEEN_WRITES.toNanos() - System.nanoTime());
            block.set(JAVA_LONG, 0, i + 1L);
            Futures.await(writer.write((long) i * BLOCK_BYTES, block));
            Futures.await(writer.flush());
            flushedAt[i] = System.nanoTime();
        }
    }
}
