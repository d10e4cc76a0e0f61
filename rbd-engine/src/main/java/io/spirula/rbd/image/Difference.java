package io.spirula.rbd.image;

import static java.util.Comparator.comparingLong;
import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.Extents.Extent;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;

/** Where a state of an image differs from an older one. Lists are in no order. */
final class Difference {
    private final Extents asked;
    private final Layout layout;
    private final Allocation now;
    private final Allocation then;

    /** Present if fast-diff maps tell which objects may have changed. */
    private final Optional<Candidates> suspects;

    /** Before this offset both states inherit the same bytes. */
    private final long sharedOverlap;

    Difference(Extents asked, HeaderSource headers, ImageHeader header, Allocation now) {
        this.asked = asked;
        this.now = now;
        layout = header.layout();
        then = new Allocation(asked, headers, header, asked.sinceId());
        suspects = new ChangedChunks(asked.store(), header)
                .objectsBetween(asked.sinceId(), asked.snapshotId(), headers)
                .map(Candidates::in);
        sharedOverlap = Math.min(now.overlap(), then.overlap());
    }

    /** The first offset, from one on, at which anything may differ. */
    long next(long offset) {
        long own = suspects.isPresent()
                ? suspects.get().next(layout, offset)
                : Math.min(now.nextOwn(offset), then.nextOwn(offset));
        long unshared = Math.max(offset, sharedOverlap);
        return Math.min(own, Math.min(now.nextInherited(unshared), then.nextInherited(unshared)));
    }

    CompletableFuture<List<Extent>> of(Layout.Extent part) {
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

    private CompletableFuture<List<Extent>> ofAbsent(Layout.Extent part) {
        return then.own(part)
                .thenCompose(own -> own.isPresent()
                        ? now.inherited(part, 0).thenApply(inherited -> replacing(inherited, own.get()))
                        : now.inherited(part, sharedOverlap)
                                .thenCombine(then.inherited(part, sharedOverlap), Difference::replacing));
    }

    void confirmAnswers() {
        then.confirmAnswers(now.wasConsulted());
    }

    /** All that is allocated now, and as holes what else was allocated before. */
    private static List<Extent> replacing(List<Extent> allocated, List<Extent> former) {
        var changes = new ArrayList<>(allocated);
        var covers = new ArrayDeque<>(inOrder(allocated));
        for (Extent old : inOrder(former)) {
            for (long at = old.offset(); at < old.end(); ) {
                Extent cover = covers.peek();
                if (cover == null || cover.offset() > at) {
                    long end = cover == null ? old.end() : Math.min(old.end(), cover.offset());
                    changes.add(new Extent(at, end - at, false));
                    at = end;
                } else if (cover.end() <= at) {
                    covers.remove();
                } else {
                    at = cover.end();
                }
            }
        }
        return changes;
    }

    static List<Extent> inOrder(List<Extent> extents) {
        return extents.stream().sorted(comparingLong(Extent::offset)).toList();
    }
}
