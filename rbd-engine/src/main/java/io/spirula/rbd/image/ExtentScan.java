package io.spirula.rbd.image;

import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.Extents.Extent;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.StoreException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Queue;
import java.util.Spliterators;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.function.Supplier;

/** Walks an image in windows of one object's size, a batch at a time, and skips those in which nothing can be found. */
final class ExtentScan extends Spliterators.AbstractSpliterator<Extent> {
    private static final int BATCH = 16;

    /** Only a run of flattens during one batch needs more than one. */
    private static final int STALE_RETRIES = 4;

    /** The image as of one header. */
    private record Plan(Layout layout, Allocation now, Optional<Difference> difference) {
        static Plan load(Extents asked, HeaderSource headers) {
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

        CompletableFuture<List<Extent>> of(Layout.Extent part) {
            return difference.isPresent() ? difference.get().of(part) : now.of(part);
        }

        void confirmAnswers() {
            difference.ifPresent(Difference::confirmAnswers);
            now.confirmAnswers(false);
        }
    }

    private final Extents asked;
    private final HeaderSource headers;
    private final long end;
    private final Queue<Extent> ready = new ArrayDeque<>();
    private Plan plan;
    private long position;

    ExtentScan(Extents asked, HeaderSource headers) {
        super(Long.MAX_VALUE, ORDERED | NONNULL);
        this.asked = asked;
        this.headers = headers;
        plan = retrying(() -> Plan.load(asked, headers), () -> {});
        position = asked.offset();
        end = asked.sinceId() == asked.snapshotId()
                ? position
                : position + Math.clamp(plan.now.size() - position, 0, asked.length());
    }

    @Override
    public boolean tryAdvance(Consumer<? super Extent> action) {
        while (ready.isEmpty() && position < end) {
            ready.addAll(retrying(this::nextBatch, () -> plan = Plan.load(asked, headers)));
        }
        if (ready.isEmpty()) {
            return false;
        }
        action.accept(ready.remove());
        return true;
    }

    private List<Extent> nextBatch() {
        var searches = new ArrayList<CompletableFuture<List<Extent>>>();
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

    /** A clone may be flattened meanwhile, and its ancestors deleted. */
    static <T> T retrying(Supplier<T> work, Runnable reload) {
        for (int attempt = 0; ; attempt++) {
            try {
                if (attempt > 0) {
                    reload.run();
                }
                return work.get();
            } catch (StoreException e) {
                if (e.errno() != Errno.STALE || attempt == STALE_RETRIES) {
                    throw e;
                }
            }
        }
    }
}
