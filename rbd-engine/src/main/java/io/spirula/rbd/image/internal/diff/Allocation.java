package io.spirula.rbd.image.internal.diff;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.HeaderSource;
import io.spirula.rbd.image.internal.map.ObjectCandidates;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Delta.Span;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;

/**
 * What the head or one snapshot has allocated, in its own objects and through its ancestors. The lists that its methods
 * give are not sorted.
 */
final class Allocation {
    private final ExtentQuery asked;
    private final ImageHeader header;
    private final HeaderSource headers;
    private final long snapshotId;
    private final long size;
    private final long overlap;
    private final Optional<Allocation> parent;
    private final boolean mapped;
    private final ObjectCandidates objects;
    private final AtomicBoolean consulted = new AtomicBoolean();

    Allocation(ExtentQuery asked, HeaderSource headers, ImageHeader header, long snapshotId) {
        this(asked, headers, header, snapshotId, 0);
    }

    /** What a clone can inherit through this link. */
    static Allocation ofParent(ObjectStore store, ParentLink link) {
        var ref = link.snapshot();
        var asked = new ExtentQuery(
                store, ref.image(), ref.snapshotId(), Query.Changes.NOTHING, 0, link.overlap(), true, true);
        return ancestor(asked, HeaderSource.live(store), ref, 1);
    }

    private Allocation(ExtentQuery asked, HeaderSource headers, ImageHeader header, long snapshotId, int depth) {
        this.headers = headers;
        this.asked = asked;
        this.header = header.requireSupported();
        this.snapshotId = snapshotId;
        var snapshot = alive(header, snapshotId);
        if (snapshot.isEmpty() && snapshotId != ObjectStore.HEAD) {
            var ref = new SnapshotRef(header.image(), snapshotId);
            throw depth > 0 ? Ancestors.missing(ref) : Errno.NOT_FOUND.because(ref + " does not exist");
        }
        size = snapshot.map(Snapshot::size).orElse(header.size());
        var link = snapshot.map(header::parentOf)
                .orElse(header.parent())
                .filter(found -> asked.withParents() && found.overlap() > 0);
        overlap = link.map(ParentLink::overlap).orElse(0L);
        parent = link.map(found -> ancestor(asked, headers, found.snapshot(), depth + 1));
        var map = new StoredMaps(asked.store(), header).load(snapshotId);
        mapped = map.isPresent();
        long scanned = Math.clamp(size - asked.offset(), 0, asked.length());
        objects = map.map(ObjectCandidates::in)
                .orElseGet(() -> ObjectCandidates.unmapped(asked.store(), header, scanned));
        consulted.set(!mapped);
    }

    private static Allocation ancestor(ExtentQuery asked, HeaderSource headers, SnapshotRef ref, int depth) {
        if (depth > Ancestors.MAX_READABLE_DEPTH) {
            throw Ancestors.tooDeep(ref.image());
        }
        var header = headers.find(ref.image()).orElseThrow(() -> Ancestors.missing(ref));
        return new Allocation(asked, headers, header, ref.snapshotId(), depth);
    }

    private static Optional<Snapshot> alive(ImageHeader header, long snapshotId) {
        return header.snapshot(snapshotId).filter(found -> !found.isBeingRemoved());
    }

    long size() {
        return size;
    }

    long overlap() {
        return overlap;
    }

    boolean mayHave(long object) {
        return objects.contains(object);
    }

    /** The first offset at or after this one at which anything may be allocated. */
    long next(long offset) {
        return Math.min(nextOwn(offset), nextInherited(offset));
    }

    long nextOwn(long offset) {
        return objects.next(header.layout(), offset);
    }

    long nextInherited(long offset) {
        long next = offset < overlap ? parent.orElseThrow().next(offset) : ObjectCandidates.NONE;
        return next < overlap ? next : ObjectCandidates.NONE;
    }

    CompletableFuture<List<Span>> of(Layout.Extent part) {
        return own(part).thenCompose(own -> own.isPresent() ? completedFuture(own.get()) : inherited(part, 0));
    }

    /** Empty if there is no object. */
    CompletableFuture<Optional<List<Span>>> own(Layout.Extent part) {
        if (!asked.exact() && mapped && mayHave(part.object())) {
            return completedFuture(Optional.of(whole(part)));
        }
        return changes(part, Query.Changes.NOTHING).thenApply(found -> found.map(delta -> inImage(part, delta)));
    }

    /** Empty if there is no object. */
    CompletableFuture<Optional<Delta>> changes(Layout.Extent part, long since) {
        if (!mayHave(part.object())) {
            return completedFuture(Optional.empty());
        }
        consulted.set(true);
        var query = new Query.Changes(since, part.offset(), part.length());
        return Futures.found(asked.store()
                .read(header.dataObject(part.object()), snapshotId, List.of(query))
                .thenApply(answers -> answers.to(query)));
    }

    /** The ranges of an object's part that the ancestors have allocated, at or after the image offset {@code from}. */
    CompletableFuture<List<Span>> inherited(Layout.Extent part, long from) {
        var searches = new ArrayList<CompletableFuture<List<Span>>>();
        for (var run : header.layout().runs(part)) {
            long start = Math.max(from, run.imageOffset());
            long end = Math.min(overlap, run.imageOffset() + run.length());
            if (start < end) {
                var above = parent.orElseThrow();
                above.header.layout().extents(start, end - start).forEach(piece -> searches.add(above.of(piece)));
            }
        }
        return joined(searches);
    }

    List<Span> inImage(Layout.Extent part, Delta delta) {
        if (!asked.exact()) {
            return delta.existed() && delta.spans().isEmpty() ? List.of() : whole(part);
        }
        return delta.spans().stream()
                .map(span -> inImage(new Layout.Extent(part.object(), span.offset(), span.length()), span.exists()))
                .flatMap(Collection::stream)
                .toList();
    }

    List<Span> whole(Layout.Extent part) {
        return inImage(part, true);
    }

    private List<Span> inImage(Layout.Extent part, boolean exists) {
        return header.layout().runs(part).stream()
                .map(run -> new Span(run.imageOffset(), run.length(), exists))
                .toList();
    }

    /**
     * Fails with STALE if a snapshot that the store was asked about has been deleted meanwhile. Its objects may then
     * have been missing only for that reason.
     *
     * @param comparedWith whether another snapshot was compared with this one, which relies on it too
     */
    void confirmAnswers(boolean comparedWith) {
        if ((consulted.getAndSet(false) || comparedWith)
                && snapshotId != ObjectStore.HEAD
                && headers.find(header.image())
                        .flatMap(now -> alive(now, snapshotId))
                        .isEmpty()) {
            throw Ancestors.missing(new SnapshotRef(header.image(), snapshotId));
        }
        parent.ifPresent(above -> above.confirmAnswers(false));
    }

    boolean wasConsulted() {
        return consulted.get();
    }

    static CompletableFuture<List<Span>> joined(List<CompletableFuture<List<Span>>> searches) {
        return CompletableFuture.allOf(searches.toArray(CompletableFuture<?>[]::new))
                .thenApply(_ ->
                        searches.stream().flatMap(done -> done.join().stream()).toList());
    }
}
