package io.spirula.rbd.image.internal.diff;

import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.store.Delta.Span;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Query;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.Spliterators;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;

/**
 * Walks an image one object's size at a time, and skips the stretches in which the maps show nothing. It asks the store
 * about several objects at once.
 */
final class ExtentScan extends Spliterators.AbstractSpliterator<Span> {
    private static final int BATCH = 16;

    /** The image as of one header. */
    private record Plan(Layout layout, Allocation now, Optional<Difference> difference) {
        static Plan load(ExtentQuery asked, HeaderSource headers) {
            var header = headers.read(asked.image());
            var now = new Allocation(asked, headers, header, asked.snapshotId());
            boolean compares = asked.sinceId() != Query.Changes.NOTHING;
            return new Plan(
                    header.layout(),
                    now,
                    compares ? Optional.of(new Difference(asked, headers, header, now)) : Optional.empty());
        }

        long next(long offset) {
            return difference.isPresent() ? difference.get().next(offset) : now.next(offset);
        }

        CompletableFuture<List<Span>> of(Layout.Extent part) {
            return difference.isPresent() ? difference.get().of(part) : now.of(part);
        }

        void confirmAnswers() {
            difference.ifPresent(Difference::confirmAnswers);
            now.confirmAnswers(false);
        }
    }

    private final ExtentQuery asked;
    private final HeaderSource headers;
    private final long end;
    private final Queue<Span> ready = new ArrayDeque<>();
    private Plan plan;
    private long position;

    ExtentScan(ExtentQuery asked, HeaderSource headers) {
        super(Long.MAX_VALUE, ORDERED | NONNULL);
        this.asked = asked;
        this.headers = headers;
        plan = Ancestors.retryIfDeleted(() -> Plan.load(asked, headers), () -> {});
        position = asked.offset();
        end = asked.sinceId() == asked.snapshotId()
                ? position
                : position + Math.clamp(plan.now.size() - position, 0, asked.length());
    }

    @Override
    public boolean tryAdvance(Consumer<? super Span> action) {
        while (ready.isEmpty() && position < end) {
            ready.addAll(Ancestors.retryIfDeleted(this::nextBatch, () -> plan = Plan.load(asked, headers)));
        }
        if (ready.isEmpty()) {
            return false;
        }
        action.accept(ready.remove());
        return true;
    }

    private List<Span> nextBatch() {
        var searches = new ArrayList<CompletableFuture<List<Span>>>();
        long window = plan.layout.objectSize();
        long at = plan.next(position);
        while (at < end && searches.size() < BATCH) {
            long stop = Math.min(end, (at / window + 1) * window);
            plan.layout.extents(at, stop - at).forEach(part -> searches.add(plan.of(part)));
            at = plan.next(stop);
        }
        var found = Futures.await(Allocation.joined(searches));
        plan.confirmAnswers();
        position = at;
        return Difference.inOrder(found);
    }
}
