package io.spirula.rbd.store;

import java.util.ArrayList;
import java.util.List;

/**
 * How an object differs from an older state of itself.
 *
 * @param existed false if there was no object then, so that the spans are all that is allocated now
 * @param spans in order, and without overlap
 */
public record Delta(boolean existed, List<Span> spans) {
    /** A range that holds data now, or else reads as zeros. */
    public record Span(long offset, long length, boolean exists) {}

    /** Collects changed ranges in order. It cuts them to the query's range and to the object's two sizes. */
    public static final class Builder {
        private final List<Span> spans = new ArrayList<>();
        private final Query.Changes query;
        private final long size;
        private final long formerSize;

        public Builder(Query.Changes query, long size, long formerSize) {
            this.query = query;
            this.size = size;
            this.formerSize = formerSize;
        }

        /** Nothing differs from here on. */
        public long end() {
            return Math.min(query.offset() + query.length(), Math.max(size, formerSize));
        }

        public void add(long start, long end, boolean exists) {
            append(start, Math.min(end, size), exists);
            append(Math.max(start, size), end, false);
        }

        private void append(long from, long to, boolean exists) {
            long start = Math.max(from, query.offset());
            long end = Math.min(to, end());
            if (start >= end) {
                return;
            }
            Span last = spans.isEmpty() ? null : spans.getLast();
            if (last != null && last.exists == exists && last.offset + last.length == start) {
                start = spans.removeLast().offset;
            }
            spans.add(new Span(start, end - start, exists));
        }

        public Delta build(boolean existed) {
            return new Delta(existed, List.copyOf(spans));
        }
    }
}
