package io.spirula.e2e.bench;

import io.spirula.e2e.bench.Fio.Load;
import io.spirula.rbd.connect.Stores;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** What the embedded store's cleaner costs once random overwrites have turned all of a store over. */
@Tag("bench")
class SteadyStateBench {
    private static final long MIB = 1 << 20;
    private static final long DISK_MIB = Long.getLong("spirula.bench.diskMib", 1024);
    private static final double FULL = 0.7;
    private static final int PASSES = 5;

    /** Longer than the store waits before it counts as idle, and than any one step of its cleaner. */
    private static final Duration QUIET = Duration.ofSeconds(5);

    @TempDir
    private Path directory;

    @Test
    void onADiskThatIsMostlyFull() throws IOException {
        Path file = directory.resolve("disk");
        Path mount = Files.createDirectory(directory.resolve("mount"));
        Child.run("fallocate", "--length=" + DISK_MIB + "M", file);
        Child.run("mkfs.ext4", "-q", "-m0", "-Enodiscard,lazy_itable_init=0,lazy_journal_init=0", file);
        Child.run("mount", "-oloop", file, mount);
        try {
            Path store = mount.resolve("store");
            long liveMib;
            try (var empty = Stores.open(store.toString())) {
                liveMib = (long) (FULL * empty.space(empty.pool("rbd").id()).availableBytes() / MIB);
            }
            var report = Report.begin(
                    "4k randwrite qd32 on %d MiB, 70%% of what an empty store offers on %d MiB of ext4"
                            .formatted(liveMib, DISK_MIB),
                    List.of("Server", "Pass", "Operations a second", "p99, ms", "Bytes to disk / bytes written"));
            Path raw = mount.resolve("raw");
            Child.run("truncate", "--size=" + liveMib + "M", raw);
            try (var served = Served.by(socket(), "nbdkit", "--foreground", "file", raw, "--unix")) {
                served.fio().fill();
                report.row("raw file", 1, measuredPass(served, mount));
            }
            Files.delete(raw);
            try (var served = filled(store, liveMib)) {
                for (int pass = 1; pass <= PASSES; pass++) {
                    report.row("embedded", pass, measuredPass(served, mount));
                }
            }
        } finally {
            Child.run("umount", mount);
        }
    }

    @Test
    void onADiskWithRoom() throws InterruptedException {
        Path store = directory.resolve("store");
        long liveMib = DISK_MIB / 2;
        var report = Report.begin(
                "A store with %d MiB of live data on a disk with room".formatted(liveMib),
                List.of("When", "MiB", "Of which the reserve", "The rest / live data"));
        try (var served = filled(store, liveMib)) {
            long most = 0;
            for (int pass = 1; pass <= PASSES; pass++) {
                pass(served);
                most = Math.max(most, bytesOf(store.toFile()));
            }
            long reserve = 10 * 32L * MIB; // ten segments, on a disk of 2 GiB or more
            report.row("The most after any of 5 passes", sizes(most, reserve, liveMib));
            long bytes = bytesOf(store.toFile());
            for (long before = -1; bytes != before; bytes = bytesOf(store.toFile())) {
                before = bytes;
                Thread.sleep(QUIET);
            }
            report.row("Settled", sizes(bytes, reserve, liveMib));
        }
    }

    private Served filled(Path store, long mib) {
        Child.run(Child.SPIRULA, "create", "disk", "--size=" + mib + "M", "--store", store);
        var served = Served.bySpirula(socket(), store, "disk");
        try {
            served.fio().fill();
            return served;
        } catch (RuntimeException | AssertionError e) {
            served.close();
            throw e;
        }
    }

    /** Writes as much as the image holds. Without a map of what it has hit, so that no segment empties by itself. */
    private static Fio.Result pass(Served served) {
        return served.fio().run(Load.RANDOM_WRITE, "--norandommap", "--randrepeat=0", "--end_fsync=1");
    }

    private static List<Double> measuredPass(Served served, Path mount) throws IOException {
        long before = bytesWrittenTo(mount);
        Fio.Result result = pass(served);
        double amplification = (double) (bytesWrittenTo(mount) - before) / result.bytes();
        return List.of(result.perSecond(), result.p99Millis(), amplification);
    }

    /** As the block device counts them, so with the index, the catalog and the filesystem's journal. */
    private static long bytesWrittenTo(Path mount) throws IOException {
        Path device = Path.of(Files.getFileStore(mount).name()).getFileName();
        String counters = Files.readString(Path.of("/sys/block").resolve(device).resolve("stat"));
        return 512 * Long.parseLong(counters.strip().split("\\s+")[6]);
    }

    private static List<Number> sizes(long bytes, long reserve, long liveMib) {
        return List.of(bytes / MIB, reserve / MIB, (double) (bytes - reserve) / MIB / liveMib);
    }

    /** A file that the cleaner has just deleted counts as empty. */
    private static long bytesOf(File file) {
        File[] children = file.listFiles();
        return children == null
                ? file.length()
                : List.of(children).stream()
                        .mapToLong(SteadyStateBench::bytesOf)
                        .sum();
    }

    private Path socket() {
        return directory.resolve("nbd.sock");
    }
}
