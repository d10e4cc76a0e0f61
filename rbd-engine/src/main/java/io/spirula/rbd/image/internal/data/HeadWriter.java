package io.spirula.rbd.image.internal.data;

import static java.util.concurrent.CompletableFuture.completedFuture;
import static java.util.concurrent.CompletableFuture.failedFuture;

import io.spirula.rbd.format.ImageHeader;
import io.spirula.rbd.format.Layout;
import io.spirula.rbd.image.internal.diff.InheritedObjects;
import io.spirula.rbd.image.internal.header.Ancestors;
import io.spirula.rbd.image.internal.header.BlockRuns;
import io.spirula.rbd.image.internal.map.HeadMap;
import io.spirula.rbd.image.internal.map.ObjectCandidates;
import io.spirula.rbd.image.internal.map.StoredMaps;
import io.spirula.rbd.internal.async.Gate;
import io.spirula.rbd.internal.async.Sweep;
import io.spirula.rbd.journal.Event;
import io.spirula.rbd.records.ParentLink;
import io.spirula.rbd.store.Change;
import io.spirula.rbd.store.Delta;
import io.spirula.rbd.store.Errno;
import io.spirula.rbd.store.Futures;
import io.spirula.rbd.store.ObjectStore;
import io.spirula.rbd.store.Query;
import io.spirula.rbd.store.SnapshotContext;
import java.lang.foreign.MemorySegment;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.DoubleConsumer;
import java.util.function.LongUnaryOperator;
import java.util.stream.Stream;

/**
 * Writes, zeroes and removes the data objects of an image's head. Before an object's first change it copies up the
 * parent's bytes and marks the object map.
 */
public final class HeadWriter {
    private static final int GATES = 64;
    private static final int MAX_REMEMBERED = 1 << 16;

    /** With stripes shorter than this, copying the parent's bytes is cheaper than having the store share them. */
    private static final int MIN_SHARED_RUN = 4096;

    private final ObjectStore store;
    private final ImageHeader header;
    private final SnapshotContext snapshots;
    private final long overlap;
    private final HeadMap map;
    private final ImageReader layer;
    private final boolean mayUseReserve;

    /**
     * Each object belongs to one gate. Plain writes share it; marking, creating or removing an object needs it alone.
     */
    private final Gate[] gates = Stream.generate(Gate::new).limit(GATES).toArray(Gate[]::new);

    /** Objects within the overlap that are known to exist. */
    private final Set<Long> copiedUp = ConcurrentHashMap.newKeySet();

    public HeadWriter(ObjectStore store, ImageHeader header, HeadMap map, ImageReader layer) {
        this(store, header, map, layer, false);
    }

    private HeadWriter(ObjectStore store, ImageHeader header, HeadMap map, ImageReader layer, boolean mayUseReserve) {
        this.mayUseReserve = mayUseReserve;
        this.store = store;
        this.header = header;
        this.snapshots = header.snapshotContext();
        this.overlap = header.parent().map(ParentLink::overlap).orElse(0L);
        this.map = map;
        this.layer = layer;
    }

    /** A writer whose writes may use a full store's reserve. No other I/O may run while it is in use. */
    public HeadWriter usingReserve() {
        return new HeadWriter(store, header, map, layer, true);
    }

    public CompletableFuture<Void> write(long offset, MemorySegment data) {
        var writes = new ArrayList<CompletableFuture<Void>>(2);
        for (var extent : header.layout().extents(offset, data.byteSize())) {
            writes.add(write(extent, new Change.Write(extent.offset(), gather(extent, offset, data))));
        }
        return Futures.all(writes);
    }

    private MemorySegment gather(Layout.Extent extent, long base, MemorySegment data) {
        var runs = header.layout().runs(extent);
        if (runs.size() == 1) {
            return data.asSlice(runs.getFirst().imageOffset() - base, extent.length());
        }
        var gathered = MemorySegment.ofArray(new byte[(int) extent.length()]);
        runs.forEach(run -> MemorySegment.copy(
                data, run.imageOffset() - base, gathered, run.objectOffset() - extent.offset(), run.length()));
        return gathered;
    }

    private CompletableFuture<Void> write(Layout.Extent extent, Change change) {
        long object = extent.object();
        // Of several first writes to an object, one prepares it. The others see that inside the gate, and start over.
        var written = isPrepared(object)
                ? gate(object)
                        .together(() -> isPrepared(object) ? sent(submit(object, change)) : completedFuture(false))
                : gate(object)
                        .alone(() -> isPrepared(object) ? completedFuture(false) : sent(firstWrite(extent, change)));
        return written.thenCompose(done -> done ? Futures.done() : write(extent, change));
    }

    private boolean isPrepared(long object) {
        return map.isMarkedChanged(object) && !mayInherit(object);
    }

    private CompletableFuture<Void> firstWrite(Layout.Extent extent, Change change) {
        long object = extent.object();
        var inherited = hidesInheritance(extent)
                ? Futures.done()
                : inheritance(object).thenCompose(copy -> copyUp(object, copy, mayUseReserve));
        return inherited
                .thenCompose(_ -> map.markChanged(object))
                .thenCompose(_ -> submit(object, change))
                .thenRun(() -> remember(object));
    }

    /** Zeroes a range. With a granularity, it skips the unaligned ends of the range in each object, as librbd does. */
    public CompletableFuture<Void> zero(long offset, long length, int granularity) {
        var layout = header.layout();
        long first = layout.firstObjectOfSet(offset);
        long end = layout.objectCount(offset + length);
        long inheriting = layout.objectCount(overlap);
        // Searching the map pays only for a long range.
        LongUnaryOperator search =
                object -> object < inheriting || end - first <= GATES ? object : map.nextThatMayExist(object);
        return Sweep.overSome(first, end, search, _ -> {}, object -> {
            var extent = aligned(layout.extent(object, offset, length), granularity);
            boolean nothing = extent.length() == 0 || (!map.mayExist(object) && !mayInherit(object));
            return nothing ? Futures.done() : gate(object).alone(() -> zero(extent));
        });
    }

    private Layout.Extent aligned(Layout.Extent extent, int granularity) {
        long objectSize = header.layout().objectSize();
        long unit = Math.clamp(granularity, 1, objectSize);
        long end = extent.offset() + extent.length();
        if (unit == objectSize && end == objectSize) {
            return extent;
        }
        long start = Math.ceilDiv(extent.offset(), unit) * unit;
        return new Layout.Extent(extent.object(), start, Math.max(0, end / unit * unit - start));
    }

    private CompletableFuture<Void> zero(Layout.Extent extent) {
        long object = extent.object();
        boolean toEnd = extent.offset() + extent.length() == header.layout().bytesBefore(object, header.size());
        if (extent.offset() == 0 && toEnd && inheritedBytes(object) == 0) {
            return map.whileRemoving(object, object + 1, () -> remove(object));
        }
        var zero = new Change.Zero(
                extent.offset(), toEnd ? header.layout().objectSize() - extent.offset() : extent.length());
        return inheritance(object).thenCompose(copy -> {
            if (!copy.isEmpty()) {
                return (hidesInheritance(extent) ? Futures.done() : copyUp(object, copy, true))
                        .thenCompose(_ -> map.markChanged(object))
                        .thenCompose(_ -> submit(object, new Change.Create(false), zero))
                        .thenRun(() -> remember(object));
            }
            if (!map.mayExist(object)) {
                return Futures.done();
            }
            // The map now says that the object changed. Create makes that true even if the range is past its end.
            return map.markChanged(object)
                    .thenCompose(_ -> Futures.unless(
                            Errno.NOT_FOUND, submit(object, new Change.AssertExists(), new Change.Create(false), zero)))
                    .thenAccept(_ -> {});
        });
    }

    /** Gives an object its inherited bytes, so that it no longer needs the parent. */
    public CompletableFuture<Void> flatten(long object) {
        return flatten(object, false);
    }

    private CompletableFuture<Void> flatten(long object, boolean isToFreeSpace) {
        return mayInherit(object)
                ? gate(object).alone(() -> inheritance(object).thenCompose(copy -> copyUp(object, copy, isToFreeSpace)))
                : Futures.done();
    }

    /** Frees an object's blocks of zeros, and the object if it has no others. No byte changes. */
    public CompletableFuture<Void> sparsify(long object, int blockBytes) {
        if (object >= header.objectCount() || !map.mayExist(object)) {
            return Futures.done();
        }
        var allocated =
                new Query.Changes(Query.Changes.NOTHING, 0, header.layout().bytesBefore(object, header.size()));
        return gate(object)
                .alone(() -> Futures.found(store.read(header.dataObject(object), allocated))
                        .thenCompose(found -> found.map(delta -> sparsify(object, delta.spans(), blockBytes))
                                .orElse(Futures.done())));
    }

    private CompletableFuture<Void> sparsify(long object, List<Delta.Span> allocated, int blockBytes) {
        var data = new byte
                [allocated.isEmpty()
                        ? 0
                        : (int) (allocated.getLast().offset()
                                + allocated.getLast().length())];
        return store.read(header.dataObject(object), new Query.Read(0, MemorySegment.ofArray(data)))
                .thenCompose(_ -> {
                    var runs = BlockRuns.sparse(0, data, blockBytes);
                    if (inheritedBytes(object) == 0 && runs.stream().noneMatch(Event.Write.class::isInstance)) {
                        return map.whileRemoving(object, object + 1, () -> remove(object));
                    }
                    var zeros = runs.stream()
                            .filter(run -> run instanceof Event.Discard
                                    && allocated.stream()
                                            .anyMatch(span -> span.offset() < run.offset() + run.length()
                                                    && run.offset() < span.offset() + span.length()))
                            .map(run -> new Change.Zero(run.offset(), run.length()))
                            .toArray(Change[]::new);
                    return zeros.length == 0
                            ? Futures.done()
                            : map.markChanged(object).thenCompose(_ -> submit(object, zeros));
                });
    }

    /** Zeroes a whole object. No other I/O may run. */
    public CompletableFuture<Void> clear(long object) {
        return zero(new Layout.Extent(object, 0, header.layout().bytesBefore(object, header.size())));
    }

    /** Drops all data past a new, smaller size. No other I/O may run. */
    public void trim(long size, DoubleConsumer progress) {
        var layout = header.layout();
        long kept = layout.objectCount(size);
        Futures.await(Sweep.over(layout.firstObjectOfSet(size), kept, object -> {
            var extent = layout.extent(object, size, header.size() - size);
            return extent.length() == 0 ? Futures.done() : zero(extent);
        }));
        if (!header.snapshots().isEmpty()) {
            // A later flatten copies only what the head overlaps, so the snapshots must get the rest now.
            Futures.await(Sweep.overSome(
                    kept,
                    layout.objectCount(overlap),
                    InheritedObjects.of(store, header),
                    _ -> {},
                    object -> flatten(object, true)));
        }
        var existing = ownObjects(header.size() - size);
        Futures.await(map.whileRemoving(kept, header.objectCount(), () -> removeFrom(kept, existing, progress)));
    }

    /** Removes objects and leaves the map as it is. */
    public CompletableFuture<Void> removeFrom(long first, LongUnaryOperator existing, DoubleConsumer progress) {
        return Sweep.overSome(first, header.objectCount(), existing, progress, this::remove);
    }

    /**
     * A search for a {@link Sweep} over this many bytes, which finds the objects that may exist. Without a map it may
     * list the pool.
     */
    public LongUnaryOperator ownObjects(long sweptBytes) {
        return map.states().isPresent()
                ? map::nextThatMayExist
                : ObjectCandidates.unmapped(store, header, sweptBytes)::from;
    }

    private CompletableFuture<Void> remove(long object) {
        return map.mayExist(object)
                ? Futures.unless(Errno.NOT_FOUND, submit(object, new Change.Remove()))
                        .thenAccept(_ -> {})
                : Futures.done();
    }

    /** The write that would give an object its parent's bytes; empty if it exists or the parent has none. */
    private CompletableFuture<List<Change>> inheritance(long object) {
        if (!mayInherit(object)) {
            return completedFuture(List.of());
        }
        return layer.exists(object).thenCompose(exists -> {
            if (exists) {
                remember(object);
                return completedFuture(List.<Change>of());
            }
            return layer.shortestRun().thenCompose(run -> run < MIN_SHARED_RUN ? byCopy(object) : byPieces(object));
        });
    }

    private CompletableFuture<List<Change>> byPieces(long object) {
        return layer.locateInherited(object)
                .thenApply(pieces -> pieces.isEmpty() ? List.of() : List.of(new Change.Inherit(pieces)));
    }

    private CompletableFuture<List<Change>> byCopy(long object) {
        var data = MemorySegment.ofArray(new byte[(int) inheritedBytes(object)]);
        return layer.readInherited(object, data)
                .thenApply(_ -> data.mismatch(MemorySegment.ofArray(new byte[(int) data.byteSize()])) < 0
                        ? List.of()
                        : List.of(new Change.Create(true), new Change.WriteFull(data)));
    }

    /** Writes with no snapshot context, which makes the object part of every existing snapshot too. */
    private CompletableFuture<Void> copyUp(long object, List<Change> copy, boolean passesFullStore) {
        if (copy.isEmpty()) {
            return Futures.done();
        }
        return new StoredMaps(store, header)
                .markInSnapshots(object)
                .thenCompose(_ -> map.markInherited(object))
                .thenCompose(_ -> Futures.unless(Errno.EXISTS, writeCopy(object, copy, passesFullStore))
                        .exceptionallyCompose(failure -> failedFuture(
                                Futures.is(failure, Errno.NOT_FOUND)
                                        ? Ancestors.missing(
                                                header.parent().orElseThrow().snapshot())
                                        : failure)))
                .thenRun(() -> remember(object));
    }

    /**
     * Writes a copy-up. If the store is full, it may try again with the reserve: the embedded store shares the blocks,
     * so they cost no space. Ceph and older servers reject that second request as invalid.
     */
    private CompletableFuture<Void> writeCopy(long object, List<Change> copy, boolean passesFullStore) {
        var id = header.dataObject(object);
        return store.write(id, SnapshotContext.NONE, copy).exceptionallyCompose(refusal -> {
            if (!passesFullStore || !Futures.isForLackOfRoom(refusal)) {
                return failedFuture(refusal);
            }
            return store.write(id, SnapshotContext.NONE, Change.UseReserve.and(copy.toArray(Change[]::new)))
                    .exceptionallyCompose(
                            failure -> failedFuture(Futures.is(failure, Errno.INVALID) ? refusal : failure));
        });
    }

    /**
     * True if a change to this extent covers all inherited bytes and no snapshot needs them, so that the copy-up can be
     * skipped.
     */
    private boolean hidesInheritance(Layout.Extent extent) {
        return header.snapshots().isEmpty()
                && extent.offset() == 0
                && extent.length() >= inheritedBytes(extent.object());
    }

    private long inheritedBytes(long object) {
        return overlap == 0 ? 0 : header.layout().bytesBefore(object, overlap);
    }

    private boolean mayInherit(long object) {
        return inheritedBytes(object) > 0 && !copiedUp.contains(object);
    }

    private void remember(long object) {
        if (copiedUp.size() >= MAX_REMEMBERED) {
            copiedUp.clear();
        }
        if (inheritedBytes(object) > 0) {
            copiedUp.add(object);
        }
    }

    private CompletableFuture<Void> submit(long object, Change... changes) {
        return store.write(
                header.dataObject(object),
                snapshots,
                mayUseReserve ? Change.UseReserve.and(changes) : List.of(changes));
    }

    private Gate gate(long object) {
        return gates[(int) (object % GATES)];
    }

    private static CompletableFuture<Boolean> sent(CompletableFuture<Void> write) {
        return write.thenApply(_ -> true);
    }
}
