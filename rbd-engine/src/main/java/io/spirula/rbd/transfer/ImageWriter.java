package io.spirula.rbd.transfer;

import io.spirula.rbd.image.Blocks;
import io.spirula.rbd.image.Image;
import io.spirula.rbd.image.Limits;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.records.Feature;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.function.DoubleConsumer;

/** Applies changes several at a time, with the result of applying them in order. Closing waits for them. */
final class ImageWriter implements AutoCloseable {
    private static final int MAX_IN_FLIGHT = 16;

    private final Image image;
    private final int sparseBytes;
    private final Queue<CompletableFuture<Void>> inFlight = new ArrayDeque<>();
    private long reached;

    ImageWriter(Image image, long sparseBytes) {
        Limits.checkSparseSize(sparseBytes, Image.MAX_IO_BYTES);
        this.image = image;
        this.sparseBytes = (int) sparseBytes;
    }

    /** For a range that is blank. */
    void fill(long offset, byte[] data) {
        Blocks.sparse(offset, data, sparseBytes).stream()
                .filter(Event.Write.class::isInstance)
                .forEach(this::start);
    }

    /** Applies the rest of a diff, and waits for it. */
    void apply(DiffReader diff, DoubleConsumer progress) {
        if (diff.size() != image.size()) {
            image.resize(diff.size());
        }
        for (var change = diff.next(); change.isPresent(); change = diff.next()) {
            if (change.get() instanceof Event.Write(long offset, byte[] data)) {
                Blocks.sparse(offset, data, sparseBytes).forEach(this::start);
            } else {
                start(change.get());
            }
            progress.accept((double) reached / diff.size());
        }
        drain();
    }

    /** Makes the snapshot at which a diff ends, if it names one. */
    void markEnd(DiffHeader diff) {
        diff.to().ifPresent(name -> {
            image.createSnapshot(name);
            if (diff.isProtected() && image.header().has(Feature.LAYERING)) {
                image.protect(name);
            }
        });
    }

    private void start(Event.Io change) {
        if (change.offset() < reached) {
            drain();
        } else if (inFlight.size() == MAX_IN_FLIGHT) {
            Futures.await(inFlight.remove());
        }
        reached = change.offset() + change.length();
        inFlight.add(
                change instanceof Event.Write(long offset, byte[] data)
                        ? image.write(offset, MemorySegment.ofArray(data))
                        : image.discard(change.offset(), change.length()));
    }

    private void drain() {
        var all = Futures.all(List.copyOf(inFlight));
        inFlight.clear();
        Futures.await(all);
    }

    @Override
    public void close() {
        drain();
    }
}
