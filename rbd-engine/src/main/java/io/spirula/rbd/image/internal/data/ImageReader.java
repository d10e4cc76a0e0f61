package io.spirula.rbd.image.internal.data;

import static java.util.concurrent.CompletableFuture.completedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.format.ObjectNames;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.records.Keys;
import io.spirula.rbd.records.ObjectState;
import io.spirula.rbd.records.ObjectStates;
import io.spirula.rbd.records.Snapshot;
import io.spirula.rbd.records.SnapshotRef;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectId;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Function;
import java.util.function.LongPredicate;
import java.util.function.ToLongFunction;

/**
 * Reads an image's head or one snapshot, and reads what it lacks from its ancestors.
 *
 * <p>Ancestors are not watched, so one may be deleted after a flatten without this client hearing of it. Data that a
 * read finds is still right, since snapshots never change. But an object may be missing only because its snapshot is
 * gone. So when an object is unexpectedly missing, the reader checks that the snapshot still exists. If it does not,
 * the read fails with STALE, and the caller loads the ancestors again.
 */
public final class ImageReader {
    private static final int OBJECTS_PER_LOOK = 1024;

    private final ObjectStore store;
    private final ImageHeader header;
    private final long snapshotId;
    private final LongPredicate mayExist;
    private final Optional<ParentImage> parent;
    private final Optional<ObjectStates> snapshotMap;

    public ImageReader(
            ObjectStore store,
            ImageHeader header,
            long snapshotId,
            LongPredicate mayExist,
            Optional<ParentImage> parent) {
        this(store, header, snapshotId, mayExist, parent, Optional.empty());
    }

    private ImageReader(
            ObjectStore store,
            ImageHeader header,
            long snapshotId,
            LongPredicate mayExist,
            Optional<ParentImage> parent,
            Optional<ObjectStates> snapshotMap) {
        this.snapshotMap = snapshotMap;
        this.store = store;
        this.header = header;
        this.snapshotId = snapshotId;
        this.mayExist = mayExist;
        this.parent = parent;
    }

    /** The header must have been read before this reads the map, or a flatten between the two would hide data. */
    public static ImageReader ofSnapshot(
            ObjectStore store, ImageHeader header, long snapshotId, Optional<ParentImage> parent) {
        var map = new StoredMaps(store, header).load(snapshotId);
        LongPredicate mayExist = object -> map.isEmpty() || map.get().get(object) != ObjectState.ABSENT;
        return new ImageReader(store, header, snapshotId, mayExist, parent, map);
    }

    Layout layout() {
        return header.layout();
    }

    public CompletableFuture<Void> read(long offset, MemorySegment into) {
        var reads = new ArrayList<CompletableFuture<Void>>(2);
        for (var extent : layout().extents(offset, into.byteSize())) {
            reads.add(Futures.attempt(() -> read(extent, offset, into)));
        }
        return Futures.all(reads);
    }

    @SuppressWarnings("FutureReturnValueIgnored") // the nested future is unwrapped
    private CompletableFuture<Void> read(Layout.Extent extent, long base, MemorySegment into) {
        var runs = layout().runs(extent);
        Function<Layout.Run, MemorySegment> place = run -> into.asSlice(run.imageOffset() - base, run.length());
        if (!mayExist.test(extent.object())) {
            return readInherited(runs, place);
        }
        boolean direct = runs.size() == 1;
        var buffer = direct ? place.apply(runs.getFirst()) : MemorySegment.ofArray(new byte[(int) extent.length()]);
        var query = new Query.Read(extent.offset(), buffer);
        // One stage takes both outcomes, since passing a failure on to a second would wrap it and record a stack trace.
        return store.read(header.dataObject(extent.object()), snapshotId, List.of(query))
                .handle((answers, failure) -> {
                    if (failure != null) {
                        return Futures.is(failure, Errno.NOT_FOUND)
                                ? confirmAlive().thenCompose(_ -> readInherited(runs, place))
                                : CompletableFuture.<Void>failedFuture(failure);
                    }
                    buffer.asSlice(answers.to(query)).fill((byte) 0);
                    for (int i = 0; !direct && i < runs.size(); i++) {
                        var run = runs.get(i);
                        place.apply(run).copyFrom(buffer.asSlice(run.objectOffset() - extent.offset(), run.length()));
                    }
                    return Futures.done();
                })
                .thenCompose(Function.identity());
    }

    private CompletableFuture<Void> readInherited(List<Layout.Run> runs, Function<Layout.Run, MemorySegment> place) {
        var reads = new ArrayList<CompletableFuture<Void>>(1);
        for (var run : runs) {
            var into = place.apply(run);
            long inherited = inheritedLength(run);
            into.asSlice(inherited).fill((byte) 0);
            if (inherited > 0) {
                reads.add(above().thenCompose(layer -> layer.read(run.imageOffset(), into.asSlice(0, inherited))));
            }
        }
        return Futures.all(reads);
    }

    /** Reads the bytes that an object inherits from the ancestors. */
    CompletableFuture<Void> readInherited(long object, MemorySegment into) {
        var runs = layout().runs(new Layout.Extent(object, 0, into.byteSize()));
        return readInherited(runs, run -> into.asSlice(run.objectOffset(), run.length()));
    }

    /** Finds the ancestors' objects that supply an object which has never been written. */
    CompletableFuture<List<Change.Piece>> locateInherited(long object) {
        var search = new Search(new ConcurrentHashMap<>(), new ConcurrentLinkedQueue<>());
        var runs = layout().runs(new Layout.Extent(object, 0, layout().objectSize()));
        return locateInherited(runs, Layout.Run::objectOffset, search)
                .thenApply(_ -> search.pieces().stream()
                        .sorted(Comparator.comparingLong(Change.Piece::offset))
                        .toList());
    }

    /** With striping many runs lie in one object, which is looked for once. */
    private record Search(Map<ObjectId, CompletableFuture<Boolean>> exists, Queue<Change.Piece> pieces) {}

    private CompletableFuture<Void> locateInherited(
            List<Layout.Run> runs, ToLongFunction<Layout.Run> target, Search search) {
        var searches = new ArrayList<CompletableFuture<Void>>(1);
        for (var run : runs) {
            long inherited = inheritedLength(run);
            if (inherited > 0) {
                long shift = target.applyAsLong(run) - run.imageOffset();
                searches.add(above().thenCompose(layer -> layer.locate(run.imageOffset(), inherited, shift, search)));
            }
        }
        return Futures.all(searches);
    }

    private CompletableFuture<Void> locate(long offset, long length, long shift, Search search) {
        var searches = new ArrayList<CompletableFuture<Void>>(1);
        for (var extent : layout().extents(offset, length)) {
            var source = header.dataObject(extent.object());
            var runs = layout().runs(extent);
            var exists = search.exists().computeIfAbsent(source, _ -> exists(extent.object()));
            searches.add(exists.thenCompose(found -> {
                if (!found) {
                    return locateInherited(runs, run -> run.imageOffset() + shift, search);
                }
                runs.forEach(run -> search.pieces()
                        .add(new Change.Piece(
                                source, snapshotId, run.objectOffset(), run.imageOffset() + shift, run.length())));
                return Futures.done();
            }));
        }
        return Futures.all(searches);
    }

    public CompletableFuture<Boolean> exists(long object) {
        if (!mayExist.test(object)) {
            return completedFuture(false);
        }
        return Futures.found(store.read(header.dataObject(object), snapshotId, List.of(new Query.Size())))
                .thenCompose(found -> found.isPresent()
                        ? completedFuture(true)
                        : confirmAlive().thenApply(_ -> false));
    }

    /** Whether this image itself, and not an ancestor, has any of its first {@code count} objects. */
    public boolean hasObject(long count) {
        var found = new AtomicBoolean();
        long first = snapshotMap.map(map -> map.nextPresent(0)).orElse(0L);
        for (; first < count && !found.get(); first += OBJECTS_PER_LOOK) {
            Futures.await(Sweep.over(
                    first,
                    Math.min(count, first + OBJECTS_PER_LOOK),
                    object -> found.get()
                            ? Futures.done()
                            : exists(object).thenAccept(exists -> found.compareAndSet(false, exists))));
        }
        return found.get();
    }

    /** The fewest consecutive bytes that this image or any ancestor keeps in one object. */
    CompletableFuture<Long> shortestRun() {
        return parent.isEmpty()
                ? completedFuture(layout().runLength())
                : above().thenCompose(ImageReader::shortestRun).thenApply(run -> Math.min(run, layout().runLength()));
    }

    private long inheritedLength(Layout.Run run) {
        return parent.isEmpty() ? 0 : Math.clamp(parent.get().link().overlap() - run.imageOffset(), 0, run.length());
    }

    private CompletableFuture<ImageReader> above() {
        return parent.orElseThrow().layer();
    }

    private CompletableFuture<Void> confirmAlive() {
        if (snapshotId == ObjectStore.HEAD) {
            return Futures.done();
        }
        var record = new Query.OmapValues(List.of(Keys.snapshot(snapshotId)));
        return Futures.found(store.read(ObjectNames.header(header.image()), record))
                .thenAccept(found -> {
                    if (found.orElse(Map.of()).values().stream()
                            .map(Snapshot::decode)
                            .allMatch(Snapshot::isBeingRemoved)) {
                        throw Ancestors.missing(new SnapshotRef(header.image(), snapshotId));
                    }
                });
    }
}
