package io.spirula.cli.image;

import com.google.errorprone.annotations.FormatMethod;
import io.spirula.cli.flags.ImageFlags;
import io.spirula.cli.flags.PoolFlags;
import io.spirula.cli.flags.Sizes;
import io.spirula.cli.output.Printer;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.device.ImageDevice;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.internal.TimeLimit;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.Locale;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.atomic.AtomicLong;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;

@Command(
        name = "bench",
        description = "Measure an image's speed. Writes replace its data.",
        customSynopsis = PoolFlags.USAGE + "--io-type TYPE IMAGE")
public final class BenchCommand implements Runnable {
    private static final int MAX_IN_FLIGHT = 4096;
    private static final long MAX_BUFFER_BYTES = 1L << 30;
    private static final double NANOS_PER_SECOND = 1e9;

    @Mixin
    private ImageFlags flags = new ImageFlags();

    @picocli.CommandLine.Spec
    private @Nullable CommandSpec command;

    @Option(names = "--io-type", required = true, paramLabel = "TYPE", description = "read, write, or readwrite (rw).")
    private String type = "";

    @Option(names = "--io-size", paramLabel = "SIZE", converter = Sizes.Bytes.class, description = "Default: 4K.")
    private long size = 4096;

    @Option(names = "--io-threads", paramLabel = "COUNT", description = "I/Os in flight. Default: 16.")
    private int lanes = 16;

    @Option(names = "--io-total", paramLabel = "SIZE", converter = Sizes.Bytes.class, description = "Default: 1G.")
    private long total = 1L << 30;

    @Option(
            names = "--io-pattern",
            paramLabel = "PATTERN",
            description = "rand, full-seq, or seq (the default): a run for each I/O in flight.")
    private String pattern = "seq";

    @Option(names = "--rw-mix-read", paramLabel = "PERCENT", description = "The reads of readwrite. Default: 50.")
    private int mix = 50;

    private final AtomicLong issued = new AtomicLong();
    private final AtomicLong reads = new AtomicLong();

    @Override
    public void run() {
        int readPercent = switch (type) {
            case "read" -> 100;
            case "write" -> 0;
            case "readwrite", "rw" -> mix;
            default -> throw Errno.INVALID.because("--io-type is read, write or readwrite, not '" + type + "'");
        };
        String patternName = switch (pattern) {
            case "seq" -> "sequential";
            case "full-seq" -> "full sequential";
            case "rand" -> "random";
            default -> throw Errno.INVALID.because("--io-pattern is seq, full-seq or rand, not '" + pattern + "'");
        };
        if (size < 1
                || size > Image.MAX_IO_BYTES
                || lanes < 1
                || lanes > MAX_IN_FLIGHT
                || size * lanes > MAX_BUFFER_BYTES
                || mix < 0
                || mix > 100) {
            throw Errno.INVALID.because(
                    "--io-size is 1 to 32M, --io-threads 1 to 4096, their product at most 1G, and --rw-mix-read 0 to 100");
        }
        flags.on(
                flags.image(),
                target -> target.change(image -> {
                    if (size > image.size()) {
                        throw Errno.INVALID.because("--io-size is larger than the image");
                    }
                    print(
                            "bench  type %s io_size %d io_threads %d bytes %d pattern %s",
                            type, size, lanes, total, patternName);
                    measure(image, readPercent);
                }));
    }

    private void measure(Image image, int readPercent) {
        var runs = IntStream.range(0, lanes)
                .mapToObj(lane -> new Lane(image, lane, readPercent))
                .toList();
        print("  SEC       OPS   OPS/SEC   BYTES/SEC");
        long began = Ticker.SYSTEM.nanos();
        // A store may complete an I/O on the caller's thread, so each lane starts on one of its own.
        runs.forEach(Thread.ofVirtual()::start);
        var done =
                CompletableFuture.allOf(runs.stream().map(lane -> lane.finished).toArray(CompletableFuture<?>[]::new));
        for (long before = 0, second = 1; !TimeLimit.completes(done, Duration.ofSeconds(1)); second++) {
            long now = Math.min(issued.get(), count());
            print("%5d %9d %9d %9s/s", second, now, now - before, Sizes.text((now - before) * size));
            before = now;
        }
        Futures.await(image.flush());
        double seconds = Ticker.SYSTEM.since(began).toNanos() / NANOS_PER_SECOND;
        print(
                "elapsed: %d   ops: %d   ops/sec: %.1f   bytes/sec: %s/s",
                (long) seconds, count(), count() / seconds, Sizes.text((long) (count() * size / seconds)));
        if (type.equals("rw") || type.equals("readwrite")) {
            Map.of("read", reads.get(), "write", count() - reads.get()).entrySet().stream()
                    .sorted(Map.Entry.comparingByKey())
                    .forEach(kind -> print(
                            "%1$s_ops: %2$d   %1$s_ops/sec: %3$.1f   %1$s_bytes/sec: %4$s/s",
                            kind.getKey(), kind.getValue(), kind.getValue() / seconds, Sizes.text((long)
                                    (kind.getValue() * size / seconds))));
        }
    }

    private long count() {
        return Math.ceilDiv(total, size);
    }

    @FormatMethod
    private void print(String format, Object... values) {
        Printer.line(command, String.format(Locale.ROOT, format, values));
    }

    /** Keeps one I/O in flight. */
    private final class Lane implements Runnable {
        private final CompletableFuture<Boolean> finished = new CompletableFuture<>();
        private final MemorySegment buffer = Arena.ofAuto().allocate(size);
        private final SplittableRandom random = new SplittableRandom();
        private final BlockDevice device;
        private final int readPercent;
        private final long slots;
        private long slot;

        Lane(Image image, int index, int readPercent) {
            device = new ImageDevice(image);
            this.readPercent = readPercent;
            slots = image.size() / size;
            slot = slots / lanes * index;
            var bytes = new byte[(int) size];
            random.nextBytes(bytes);
            buffer.copyFrom(MemorySegment.ofArray(bytes));
        }

        @Override
        public void run() {
            for (long number = issued.getAndIncrement(); number < count(); number = issued.getAndIncrement()) {
                var io = submit(number);
                if (io.state() != Future.State.SUCCESS) {
                    var _ = io.thenRun(this).exceptionally(failure -> {
                        issued.set(count());
                        finished.completeExceptionally(failure);
                        return null;
                    });
                    return;
                }
            }
            finished.complete(true);
        }

        private CompletableFuture<Void> submit(long number) {
            long offset = size
                    * switch (pattern) {
                        case "rand" -> random.nextLong(slots);
                        case "full-seq" -> number % slots;
                        default -> slot++ % slots;
                    };
            if (random.nextInt(100) >= readPercent) {
                return device.submit(new BlockDevice.Write(offset, buffer));
            }
            reads.incrementAndGet();
            return device.submit(new BlockDevice.Read(offset, buffer));
        }
    }
}
