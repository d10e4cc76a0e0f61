package io.spirula.rbd.image.internal.admin;

import io.spirula.rbd.image.internal.header.BlockRuns;
import io.spirula.rbd.image.internal.io.Io;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Futures;
import java.lang.foreign.MemorySegment;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;
import java.util.stream.Gatherers;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** Reads ranges of an image, several at a time, and hands them on as writes and discards. */
public record RangeReader(OpenImage source, int sparseBytes, DoubleConsumer progress) {
    private static final int PIECE_BYTES = 1 << 20;
    private static final int PIECES = 16;

    /** The sink gets batches of at most 16 MiB, in order and on the caller's thread. */
    public void copy(Stream<Delta.Span> ranges, Consumer<List<Event.Io>> sink) {
        ranges.flatMap(this::pieces)
                .gather(Gatherers.mapConcurrent(PIECES, this::read))
                .gather(Gatherers.windowFixed(PIECES))
                .forEach(batch -> {
                    sink.accept(batch.stream().flatMap(List::stream).toList());
                    progress.accept((double) batch.getLast().getLast().offset()
                            / source.view().size());
                });
    }

    private Stream<Delta.Span> pieces(Delta.Span range) {
        if (!range.exists()) {
            return Stream.of(range);
        }
        long end = range.offset() + range.length();
        int step = Math.max(PIECE_BYTES, sparseBytes);
        return LongStream.iterate(range.offset(), at -> at < end, at -> (at / step + 1) * step)
                .mapToObj(at -> new Delta.Span(at, Math.min(end, (at / step + 1) * step) - at, true));
    }

    private List<Event.Io> read(Delta.Span piece) {
        if (!piece.exists()) {
            return List.of(new Event.Discard(piece.offset(), piece.length(), 0));
        }
        var data = new byte[(int) piece.length()];
        Futures.await(source.submit(new Io.Read(piece.offset(), MemorySegment.ofArray(data))));
        return BlockRuns.sparse(piece.offset(), data, sparseBytes);
    }
}
