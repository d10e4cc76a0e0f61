package io.spirula.rbd.image.internal.diff;

import static java.util.Comparator.comparingLong;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.image.internal.map.ObjectCandidates;
import io.spirula.rbd.store.Delta.Span;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/**
 * Finds where the head or a snapshot differs from an older snapshot. The lists that its methods give are not sorted.
 */
final class Difference {
    private final ExtentQuery asked;
    private final Layout layout;
    private final Allocation now;
    private final Allocation then;

    /** Present if fast-diff maps tell which objects may have changed. */
    private final Optional<ObjectCandidates> suspects;

    /** Before this offset both states inherit the same bytes. */
    private final long sharedOverlap;

    Difference(ExtentQuery asked, HeaderSource headers, ImageHeader header, Allocation now) {
        this.asked = asked;
        this.now = now;
        layout = header.layout();
        then = new Allocation(asked, headers, header, asked.sinceId());
        suspects = new FastDiff(asked.store(), header)
                .objectsBetween(asked.sinceId(), asked.snapshotId(), headers)
                .map(ObjectCandidates::in);
        sharedOverlap = Math.min(now.overlap(), then.overlap());
    }

    /** The first offset at or after this one at which anything may differ. */
    long next(long offset) {
        long own = suspects.isPresent()
                ? suspects.get().next(layout, offset)
                : Math.min(now.nextOwn(offset), then.nextOwn(offset));
        long unshared = Math.max(offset, sharedOverlap);
        return Math.min(own, Math.min(now.nextInherited(unshared), then.nextInherited(unshared)));
    }

    CompletableFuture<List<Span>> of(Layout.Extent part) {
        if (suspects.isPresent() && now.mayHave(part.object())) {
            if (!suspects.get().contains(part.object()) && then.mayHave(part.object())) {
                return completedFuture(List.of());
            }
            if (!asked.exact()) {
                return completedFuture(now.whole(part));
            }
        }
        return now.changes(part, asked.sinceId()).thenCompose(found -> {
            if (found.isEmpty()) {
                return ofAbsent(part);
            }
            var changed = completedFuture(now.inImage(part, found.get()));
            return found.get().existed()
                    ? changed
                    : changed.thenCombine(then.inherited(part, 0), Difference::replacing);
        });
    }

    private CompletableFuture<List<Span>> ofAbsent(Layout.Extent part) {
        return then.own(part)
                .thenCompose(own -> own.isPresent()
                        ? now.inherited(part, 0).thenApply(inherited -> replacing(inherited, own.get()))
                        : now.inherited(part, sharedOverlap)
                                .thenCombine(then.inherited(part, sharedOverlap), Difference::replacing));
    }

    void confirmAnswers() {
        then.confirmAnswers(now.wasConsulted());
    }

    /** The ranges that are allocated now, plus a hole for each range that was allocated only before. */
    private static List<Span> replacing(List<Span> allocated, List<Span> former) {
        var changes = new ArrayList<>(allocated);
        var covers = new ArrayDeque<>(inOrder(allocated));
        for (Span old : inOrder(former)) {
            for (long at = old.offset(); at < end(old); ) {
                Span cover = covers.peek();
                if (cover == null || cover.offset() > at) {
                    long end = cover == null ? end(old) : Math.min(end(old), cover.offset());
                    changes.add(new Span(at, end - at, false));
                    at = end;
                } else if (end(cover) <= at) {
                    covers.remove();
                } else {
                    at = end(cover);
                }
            }
        }
        return changes;
    }

    static List<Span> inOrder(List<Span> extents) {
        return extents.stream().sorted(comparingLong(Span::offset)).toList();
    }

    private static long end(Span span) {
        return span.offset() + span.length();
    }
}
