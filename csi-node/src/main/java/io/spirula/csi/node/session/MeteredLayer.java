package io.spirula.csi.node.session;

import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import io.micrometer.core.instrument.Timer;
import io.spirula.csi.request.Mounter;
import io.spirula.rbd.device.BlockDevice;
import io.spirula.rbd.internal.Ticker;
import io.spirula.rbd.store.Futures;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Counts and times a volume's I/O, and keeps its last failure, which the kernel hears of only as EIO. */
public final class MeteredLayer implements BlockDevice, AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(MeteredLayer.class);
    private static final long NANOS_BETWEEN_LOGS = Duration.ofSeconds(10).toNanos();
    private static final Duration[] BUCKETS = LongStream.of(100, 400, 1600, 6400, 25_000, 100_000, 1_000_000)
            .mapToObj(micros -> Duration.ofNanos(micros * 1000))
            .toArray(Duration[]::new);

    /** An I/O that failed, and when. */
    public record Failure(Throwable cause, Instant time) {}

    private record Meters(Timer time, Counter bytes, Counter errors) {}

    private final BlockDevice next;
    private final MeterRegistry registry;
    private final String volume;
    private final Ticker ticker;
    private final InstantSource clock;
    private final Gauge attached;
    private final Meters reads;
    private final Meters writes;
    private final Meters discards;
    private final Meters zeroes;
    private final Meters flushes;
    private final AtomicInteger inFlight = new AtomicInteger();
    private volatile long lastProgress;
    private volatile @Nullable Failure lastFailure;
    private volatile long nextLog;

    public MeteredLayer(
            BlockDevice next,
            MeterRegistry registry,
            String volume,
            Mounter mounter,
            Ticker ticker,
            InstantSource clock) {
        this.ticker = ticker;
        this.clock = clock;
        nextLog = ticker.nanos();
        this.next = next;
        this.registry = registry;
        attached = Gauge.builder("spirula.volume.attached", () -> 1)
                .tags("volume", volume, "mounter", mounter.toString())
                .register(registry);
        this.volume = volume;
        reads = register("read");
        writes = register("write");
        discards = register("discard");
        zeroes = register("zero");
        flushes = register("flush");
    }

    @Override
    public long size() {
        return next.size();
    }

    @Override
    public CompletableFuture<Void> submit(Io io) {
        return switch (io) {
            case Read read -> measure(io, reads, read.into().byteSize());
            case Write write -> measure(io, writes, write.data().byteSize());
            case Discard discard -> measure(io, discards, discard.length());
            case Zero zero -> measure(io, zeroes, zero.length());
            case Flush _ -> measure(io, flushes, 0);
        };
    }

    /** For how long I/O has been waiting with none of it ending. */
    public Duration stalledFor() {
        return inFlight.get() == 0 ? Duration.ZERO : ticker.since(lastProgress);
    }

    public Optional<Failure> lastFailure() {
        return Optional.ofNullable(lastFailure);
    }

    /** Drops the volume's series. */
    @Override
    public void close() {
        registry.remove(attached);
        for (Meters meters : List.of(reads, writes, discards, zeroes, flushes)) {
            List.of(meters.time(), meters.bytes(), meters.errors()).forEach(registry::remove);
        }
    }

    private CompletableFuture<Void> measure(Io io, Meters meters, long bytes) {
        long started = ticker.nanos();
        if (inFlight.get() == 0) {
            lastProgress = started;
        }
        inFlight.incrementAndGet();
        return Futures.attempt(() -> next.submit(io)).whenComplete((_, failure) -> {
            long ended = ticker.nanos();
            lastProgress = ended;
            inFlight.decrementAndGet();
            meters.time().record(ended - started, TimeUnit.NANOSECONDS);
            if (failure == null) {
                meters.bytes().increment((double) bytes);
            } else {
                meters.errors().increment();
                note(Futures.cause(failure));
            }
        });
    }

    private void note(Throwable failure) {
        lastFailure = new Failure(failure, clock.instant());
        if (ticker.nanos() - nextLog >= 0) {
            nextLog = ticker.nanos() + NANOS_BETWEEN_LOGS;
            LOG.atError().addKeyValue("volume", volume).log("I/O failed: {}", failure.getMessage());
        }
    }

    private Meters register(String operation) {
        var tags = Tags.of("volume", volume, "operation", operation);
        return new Meters(
                Timer.builder("spirula.volume.io")
                        .tags(tags)
                        .serviceLevelObjectives(BUCKETS)
                        .register(registry),
                registry.counter("spirula.volume.io.bytes", tags),
                registry.counter("spirula.volume.io.errors", tags));
    }
}
