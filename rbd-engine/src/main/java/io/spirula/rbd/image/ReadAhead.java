package io.spirula.rbd.image;

import io.spirula.rbd.image.internal.admin.RangeReader;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.store.Delta;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.DoubleConsumer;
import java.util.stream.Stream;

/** Reads ranges of an image, several at a time, and hands them on as writes and discards. */
public record ReadAhead(Image source, int sparseBytes, DoubleConsumer progress) {

    /** The sink gets batches of at most 16 MiB, in order and on the caller's thread. */
    public void copy(Stream<Extents.Extent> ranges, Consumer<List<Event.Io>> sink) {
        new RangeReader(source.internals(), sparseBytes, progress)
                .copy(ranges.map(range -> new Delta.Span(range.offset(), range.length(), range.exists())), sink);
    }
}
